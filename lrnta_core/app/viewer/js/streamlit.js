// All the code that depends on the structure of Streamlit's page. It has no effect in Jupyter or in
// a report.

import { pause } from "./dom.js";

const APP = '[data-testid="stApp"]';
const RERUN_BEGINS = 1000; // If no rerun begins in this many milliseconds, a change needed none.

let changedAt = -Infinity;
const isRerunning = () => document.querySelector(APP)?.getAttribute("data-test-script-state") === "running";

/** Whether Streamlit is connected to its server, and has no rerun under way. */
export const isIdle = () =>
  document.querySelector(APP)?.getAttribute("data-test-connection-state") === "CONNECTED" && !isRerunning();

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

/**
 * Waits until the server has the latest choice in the sidebar, which travels by Streamlit and not by
 * the feed.
 */
export async function sidebarSent() {
  const isOnItsWay = (since) => since < RERUN_BEGINS || (isRerunning() && since < 10 * RERUN_BEGINS);
  while (isOnItsWay(performance.now() - changedAt)) await pause(20);
}

/** Copies a change of theme to all `urls`, since Streamlit stores it only for the path that was loaded. */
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
