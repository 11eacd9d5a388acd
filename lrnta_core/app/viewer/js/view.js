// The base class of every page's view. It asks its feed for news when there is some, and draws at
// most once a frame. A subclass fills in `build`, `take` and `draw`, at the end of this file.

import { make, pause, setText } from "./dom.js";
import { Factors } from "./factors.js";
import { isPressed, released, watchPresses } from "./presses.js";
import { remoteArray } from "./remote.js";
import { sidebarSent } from "./streamlit.js";
import { addStyle } from "./style.js";
import { Viewpoint } from "./viewpoint.js";

export class View {
  /** `rest` is the least time between two requests for news, in milliseconds. */
  constructor(parent, channel, rest = 30) {
    addStyle();
    watchPresses();
    this.channel = channel;
    this.rest = rest;
    this.drawing = 0;
    this.turn = Promise.resolve();
    this.commands = { sent: 0, answered: 0 };
    this.offline = make("div", { class: "lr-notice", role: "alert" });
    this.notice = make("div", { class: "lr-notice", role: "alert" });
    this.body = make("div", { class: "lr-body" });
    this.element = parent.appendChild(make("div", { class: "lrnta" }, this.offline, this.notice, this.body));
    this.element.view = this;
    this.refresh = this.refresh.bind(this);
    this.redraw = this.redraw.bind(this);
    channel.listeners.add(this.refresh);
  }

  async refresh() {
    // Once a view has something to show, the page's PageSync reports a lost connection instead.
    setText(this.offline, (!this.display && this.channel.link?.problem) || "");
    this.isStale = true;
    if (this.isAsking) return;
    this.isAsking = true;
    try {
      while (this.isStale && !this.isClosed) {
        this.isStale = false;
        const began = performance.now();
        await this.request({ ask: "news" });
        // A slow browser skips steps, and keeps half its time for the user.
        await pause(Math.max(this.rest - (performance.now() - began), this.drawing));
      }
    } finally {
      this.isAsking = false;
    }
  }

  /** Sends a command, after any earlier choice in the sidebar has arrived. The answer is the news. */
  async act(action, value = undefined) {
    setText(this.notice, "");
    this.commands.sent += 1;
    await (this.turn = this.turn.then(sidebarSent));
    this.refusal = await this.request({ ask: "do", action, value });
    this.commands.answered += 1;
    if (this.refusal) this.refresh(); // The controls go back to what is in force.
  }

  /** Whether the server has yet to answer a command, so that its news may be out of date. */
  get isCommanding() {
    return this.commands.answered < this.commands.sent;
  }

  /**
   * Waits until the screen shows all that the user has asked for. Call it before saving a file, since
   * the click on Save may itself have confirmed a typed value. Returns false if the user asks for
   * something else meanwhile, or if the last thing asked for was refused.
   */
  async settled(isWaiting = () => false) {
    const { sent } = this.commands;
    await sidebarSent();
    this.refresh();
    for (; !this.isClosed && this.commands.sent === sent; await pause(50)) {
      await released();
      this.draw();
      if (this.commands.answered === sent && this.refusal) {
        setText(this.notice, `Nothing was saved. ${this.refusal}`);
        this.refusal = undefined;
        return false;
      }
      if (this.commands.answered === sent && !this.isBehind && !isWaiting()) return true;
    }
    setText(this.notice, "Nothing was saved, as the choice changed before the file was ready.");
    return false;
  }

  /** Whether what the controls ask for is still on its way to the screen. */
  get isBehind() {
    return false;
  }

  /** Sends a request whose answer is the news. Returns the server's message if it fails. */
  async request(request) {
    const news = await this.channel.ask({ ...request, display: this.display?.id, ...this.known() });
    await released();
    if (this.isClosed) return undefined;
    if (news.failure) setText(this.notice, news.failure);
    // The data has been replaced, and the page is about to follow.
    this.element.classList.toggle("lr-waiting", Boolean(news.gone));
    if (news.failure || news.gone) return news.failure;
    if (news.display && news.display.id !== this.display?.id) {
      this.display = news.display;
      this.view = new Viewpoint(news.display, this.redraw);
      /** @type {any} */
      this.original = news.display.factors ? new Factors(news.display.factors) : this.remote(news.display.id);
      this.build(news);
    }
    if (!this.display?.factors) this.original?.fetchOverview();
    this.take(news);
    this.redraw();
    return undefined;
  }

  remote(id) {
    return remoteArray(id, this.display, this.channel, this.redraw);
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = undefined;
      if (isPressed()) released().then(this.redraw);
      if (this.isClosed || isPressed()) return;
      const began = performance.now();
      this.draw();
      this.drawing = performance.now() - began;
      this.element.dispatchEvent(new CustomEvent("lrnta-drawn", { bubbles: true }));
    });
  }

  close() {
    this.isClosed = true;
    this.channel.listeners.delete(this.refresh);
    this.element.remove();
  }

  /** Returns what this view already has, so that the feed need not send it again. */
  known() {
    return {};
  }

  /** Makes the view's elements. It is called whenever the data changes. */
  build(_news) {}

  /** Stores a piece of news, for the next `draw`. */
  take(_news) {}

  draw() {}
}
