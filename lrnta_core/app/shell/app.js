// The entry point for the app. components.py calls `update` at each run of a page.

import { ComparisonView } from "../compare/view.js";
import compressSheet from "../compress/style.css";
import { CompressView } from "../compress/view.js";
import { uploadField } from "../data/upload.js";
import { RunView } from "../explore/view.js";
import { RaceView } from "../learn/view.js";
import { ArraysView } from "../viewer/js/arrays-view.js";
import { stored } from "../viewer/js/dom.js";
import { Figure } from "../viewer/js/figure.js";
import { SocketLink, unpack } from "../viewer/js/link.js";
import { shareTheme, watchSidebar } from "../viewer/js/streamlit.js";
import { addStyle } from "../viewer/js/style.js";
import { PageSync } from "./page-sync.js";

const VIEWS = {
  run: RunView,
  comparison: ComparisonView,
  arrays: ArraysView,
  compress: CompressView,
  race: RaceView,
};

const beside = (name) => new URL(name, import.meta.url).href;
const mounted = new WeakMap();
let syncComponent;
const rerunPage = () => syncComponent?.setTriggerValue("stale", Date.now());
// A reload finds a new visitor, who follows the URL. It also drops the old values of the sidebar.
const startAnew = () => location.reload();
const tabLink = new SocketLink(beside("feed").replace(/^http/, "ws"), {
  returned: () => pageSync.returned(),
  forgotten: startAnew,
});
const pageSync = new PageSync(tabLink, rerunPage);

/** Tells the server which visitor this tab was, or else connects to that visitor's feeds. */
function synchronise(component) {
  const { token, version, pages } = component.data;
  if (!syncComponent) {
    watchSidebar();
    // This runs in a task of its own, because it throws if the browser refuses the storage.
    setTimeout(shareTheme, 0, [
      beside("..").replace(/\/$/, ""),
      ...["", ...pages].map((page) => beside(`../${page}`)),
    ]);
  }
  syncComponent = component;
  // The box of running jobs lies outside the themed part of the page.
  const style = getComputedStyle(component.parentElement);
  for (const name of ["color", "font-family", "--st-background-color", "--st-primary-color"]) {
    pageSync.element.style.setProperty(name, style.getPropertyValue(name));
  }
  const [load] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  const isReturn = load.type === "reload" || Boolean(tabLink.token);
  const before = stored("token");
  if (!token) return component.setStateValue("remembered", { token: before, isReturn });
  if (tabLink.token && token !== tabLink.token) return startAnew();
  if (isReturn && before && token !== before) pageSync.startedAnew();
  stored("token", token);
  tabLink.connect(token);
  return pageSync.drawn(version);
}

function mount(parent, data) {
  if (data.part === "viewer") return new VIEWS[data.view](parent, tabLink.to(data.name));
  if (data.part === "chart") return new Figure(parent, data.key, tabLink.to("plotly"));
  const field = parent.appendChild(
    uploadField(data.place, data.limit, beside("upload"), () => tabLink.token),
  );
  return { close: () => field.remove() };
}

export function update(component) {
  const { data, parentElement } = component;
  addStyle();
  addStyle("compress", compressSheet);
  if (data.part === "sync") return synchronise(component);
  const part = mounted.get(parentElement) ?? mount(parentElement, data);
  mounted.set(parentElement, part);
  if (data.chart) part.update(unpack(Uint8Array.from(atob(data.chart), (byte) => byte.charCodeAt(0)).buffer));
  return part.refresh?.();
}

export function remove({ parentElement }) {
  mounted.get(parentElement)?.close();
  mounted.delete(parentElement);
}
