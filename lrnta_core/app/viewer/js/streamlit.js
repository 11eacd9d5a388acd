// What the viewer has to know of Streamlit's own page. Elsewhere, none of it has any effect.

import { pause } from "./dom.js";

const APP = '[data-testid="stApp"]';
const RERUN_BEGINS = 1000; // milliseconds after which a change is taken to have needed no rerun

let changedAt = -Infinity;
const isRerunning = () => document.querySelector(APP)?.getAttribute("data-test-script-state") === "running";

export function watchSidebar() {
  const watch = (name, selector) =>
    addEventListener(
      name,
      (event) => {
        if (event.target instanceof Element && event.target.closest(selector)) changedAt = performance.now();
      },
      true,
    );
  watch("change", '[data-testid="stSidebar"]');
  watch("click", '[data-testid="stSidebarUserContent"] button, [role="option"]');
  const ended = new MutationObserver(() => {
    if (!isRerunning()) changedAt = -Infinity;
  });
  ended.observe(document.querySelector(APP), { attributeFilter: ["data-test-script-state"] });
}

/** Until the server has what was last chosen in the sidebar, which does not go by the feed. */
export async function sidebarSent() {
  const isOnItsWay = (since) => since < RERUN_BEGINS || (isRerunning() && since < 10 * RERUN_BEGINS);
  while (isOnItsWay(performance.now() - changedAt)) await pause(20);
}

/** Streamlit keeps the theme under the path at which it was loaded. Give a new one to all `urls`. */
export function shareTheme(urls) {
  const key = (url) => `stActiveTheme-${new URL(url).pathname}-v2`;
  const own = key(performance.getEntriesByType("navigation")[0].name);
  let known = localStorage.getItem(own);
  const share = () => {
    if (known === localStorage.getItem(own)) return;
    known = localStorage.getItem(own);
    for (const url of urls) localStorage.setItem(key(url), known);
  };
  for (const name of ["click", "keyup"]) addEventListener(name, () => setTimeout(share), true);
  addEventListener("pagehide", share);
}
