// Puts a style sheet into the host's page. esbuild turns an imported .css file into its text.

import { make } from "./dom.js";
import viewerSheet from "./viewer.css";

export function addStyle(name = "viewer", sheet = viewerSheet) {
  const id = `lrnta-${name}-style`;
  if (!document.getElementById(id)) document.head.append(make("style", { id }, sheet));
}
