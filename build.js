// Joins the browser's modules into one script for each host, in lrnta_core/app/static/.
// With --check, it writes nothing, and fails if those scripts are out of date.

import { readFileSync } from "node:fs";
import { build } from "esbuild";

const APP = "lrnta_core/app";
const isCheck = process.argv.includes("--check");

const { outputFiles = [] } = await build({
  entryPoints: {
    app: `${APP}/shell/app.js`,
    jupyter: `${APP}/notebook/jupyter.js`,
    report: `${APP}/viewer/js/report.js`,
  },
  outdir: `${APP}/static`,
  bundle: true,
  format: "esm",
  minify: true,
  loader: { ".css": "text" },
  banner: { js: "// Made by `npm run build` from the modules in lrnta_core/app/. Do not edit." },
  write: !isCheck,
});

for (const file of outputFiles) {
  if (readFileSync(file.path, "utf8") !== file.text) {
    console.error(`${file.path} is out of date. Run: npm run build`);
    process.exitCode = 1;
  }
}
