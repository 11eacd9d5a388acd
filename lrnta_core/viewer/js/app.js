// The entry point for the app. ui/components.py calls `update` at each run of a page.

import { ArraysView } from "./arrays-view.js";
import { ComparisonView } from "./comparison-view.js";
import { addStyle, stored } from "./dom.js";
import { SocketLink } from "./link.js";
import { PlotlyChart } from "./plotly-chart.js";
import { Pulse } from "./pulse.js";
import { RunView } from "./run-view.js";
import { shareTheme, watchSidebar } from "./streamlit.js";
import { uploadField } from "./upload.js";
import { WorkbenchView } from "./workbench-view.js";

const VIEWS = { run: RunView, comparison: ComparisonView, arrays: ArraysView, workbench: WorkbenchView };

const beside = (name) => new URL(name, import.meta.url).href;
const mounted = new WeakMap();
let pulseComponent;
const rerunPage = () => pulseComponent?.setTriggerValue("stale", Date.now());
const tabLink = new SocketLink(beside("feed").replace(/^http/, "ws"), rerunPage);
const tabPulse = new Pulse(tabLink, rerunPage);

function beat(component) {
  const { token, version, lesson, pages } = component.data;
  if (!pulseComponent) {
    watchSidebar();
    // On its own, since a browser may refuse the storage.
    setTimeout(shareTheme, 0, [
      beside("..").replace(/\/$/, ""),
      ...["", ...pages].map((page) => beside(`../${page}`)),
    ]);
  }
  // "Next step" is at the foot of a lesson, and the next one is read from its top.
  if (lesson !== pulseComponent?.data.lesson)
    component.parentElement.closest("main, section")?.scrollTo(0, 0);
  pulseComponent = component;
  // The pulse's own box lies outside the themed part of the page.
  const style = getComputedStyle(component.parentElement);
  for (const name of ["color", "font-family", "--st-background-color", "--st-primary-color"]) {
    tabPulse.element.style.setProperty(name, style.getPropertyValue(name));
  }
  if (!token) return component.setStateValue("remembered", stored("token") ?? "");
  stored("token", token);
  tabLink.connect(token);
  return tabPulse.drawn(version);
}

function mount(parent, data) {
  if (data.part === "viewer") return new VIEWS[data.view](parent, tabLink.to(data.name));
  if (data.part === "chart") return new PlotlyChart(parent, beside("plotly.js"));
  const field = parent.appendChild(
    uploadField(data.place, data.limit, beside("upload"), () => tabLink.token),
  );
  return { close: () => field.remove() };
}

export function update(component) {
  const { data, parentElement } = component;
  addStyle();
  if (data.part === "pulse") return beat(component);
  const part = mounted.get(parentElement) ?? mount(parentElement, data);
  mounted.set(parentElement, part);
  part.update?.(data);
  return part.refresh?.();
}

export function remove({ parentElement }) {
  mounted.get(parentElement)?.close();
  mounted.delete(parentElement);
}
