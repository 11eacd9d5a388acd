// The browser's connection to the feeds. It sends requests, matches answers to them, and tells its
// listeners when there is news. viewer/messages.py writes the bytes that are read here.

const ARRAY_TYPES = { u1: Uint8Array, f4: Float32Array, f8: Float64Array };
const UNKNOWN_VISITOR = 4001;
const HANDSHAKE = 10000; // After this many milliseconds, assume that a proxy dropped the handshake.
const LOST =
  "The connection is lost, and this page keeps trying. Your runs and uploads are kept for some minutes, unless the server has stopped.";

export function unpack(buffer) {
  const start = 4 + new DataView(buffer).getUint32(0, true);
  const text = new TextDecoder().decode(new Uint8Array(buffer, 4, start - 4));
  return JSON.parse(text, (_, item) =>
    item?.$ ? new ARRAY_TYPES[item.$](buffer, start + item.at, item.count) : item,
  );
}

export class Link {
  constructor(send) {
    this.send = send;
    this.waiting = new Map();
    this.listeners = new Set();
    // Several views of one Jupyter widget hear each other's answers.
    this.name = Math.random().toString(36).slice(2);
    this.asked = 0;
  }

  /** Resolves to the answer, or to `{gone: true}` if what was asked for is no longer there. */
  ask(request) {
    const id = `${this.name} ${(this.asked += 1)}`;
    return new Promise((resolve) => {
      this.waiting.set(id, resolve);
      this.send({ ...request, id });
    });
  }

  receive(message) {
    if (message.changed) this.announce();
    this.waiting.get(message.id)?.(message);
    this.waiting.delete(message.id);
  }

  announce() {
    for (const listener of this.listeners) listener();
  }

  /** Returns a channel, which sends its requests to one feed over this link. */
  to(feed) {
    return { ask: (request) => this.ask({ ...request, feed }), listeners: this.listeners, link: this };
  }
}

/**
 * A link over a WebSocket, which reconnects by itself. It calls `returned` when a lost connection is
 * back, and `forgotten` if the server no longer knows the visitor.
 */
export class SocketLink extends Link {
  constructor(url, { returned, forgotten }) {
    super((request) => (this.isOpen ? this.socket.send(JSON.stringify(request)) : this.unsent.push(request)));
    this.url = url;
    this.returned = returned;
    this.forgotten = forgotten;
    this.unsent = [];
    this.isOpen = false;
    this.isDown = false;
    this.wasReached = false;
  }

  /** A message that says why there is no connection, or "" if there is one. */
  get problem() {
    if (!this.isDown) return "";
    if (this.wasReached) return LOST;
    return `The app cannot reach ${this.url}. If it is behind a proxy, that must pass /lrnta/, WebSockets included, as it does /_stcore/. This page keeps trying.`;
  }

  connect(token, delay = 200) {
    if (token === this.token && this.socket) return;
    this.token = token;
    this.socket?.close();
    this.isOpen = false;
    const socket = (this.socket = new WebSocket(this.url));
    socket.binaryType = "arraybuffer";
    socket.onmessage = (event) => {
      this.wasReached = true;
      this.receive(unpack(event.data));
    };
    const patience = setTimeout(() => socket.close(), HANDSHAKE);
    socket.onopen = () => {
      clearTimeout(patience);
      socket.send(token);
      this.isOpen = true;
      if (this.isDown && this.wasReached) this.returned();
      this.isDown = false;
      delay = 200;
      this.unsent.splice(0).forEach(this.send);
      this.announce();
    };
    socket.onclose = (event) => {
      const unsent = new Set(this.unsent.map((request) => request.id));
      for (const id of this.waiting.keys()) if (!unsent.has(id)) this.receive({ id, gone: true });
      if (socket !== this.socket) return;
      this.socket = null;
      this.isOpen = false;
      this.isDown = true;
      this.announce();
      // A server that never knew the visitor is another one behind a proxy, and no reload helps.
      if (event.code === UNKNOWN_VISITOR && this.wasReached) this.forgotten();
      else setTimeout(() => this.connect(this.token, Math.min(2 * delay, 3000)), delay);
    };
  }
}
