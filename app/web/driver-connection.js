// A vehicle's socket. It reconnects, and sends a stop again until the service has answered for it.

import {get, session, vehiclePath} from "./api.js";
import {sleep} from "./dom.js";
import {clock, secondsOf} from "./time.js";

const RETRY_SECONDS = 1.5, ANSWER_WITHIN_MS = 8000;

export class Connection {
  online = false;
  unanswered = null;
  #socket;
  #hangUp;
  #deadline;

  /** `hear` is given each message, and nothing when only the connection has changed. */
  constructor(vehicle, hear) {
    Object.assign(this, {path: vehiclePath(vehicle), hear});
  }

  /** Return the refusal that ends it: the vehicle is unknown, or the token is void. */
  async run() {
    while (true) {
      try {
        // A browser does not say why a socket was refused, and a GET does.
        const [{now, speed}] = await Promise.all([get("clock"), get(this.path)]);
        clock.set(secondsOf(now), speed);
        await this.#converse();
      } catch (error) {
        if (error.signedOut || error.status === 404 || error.status === 422) return error;
      }
      this.online = false;
      this.hear();
      await sleep(RETRY_SECONDS);
    }
  }

  #converse() {
    const url = new URL(`${this.path}/schedule?path=true`, location).href.replace(/^http/, "ws");
    const socket = new WebSocket(url, ["structride", ...(session.credential ? [`bearer.${session.credential}`] : [])]);
    this.#socket = socket;
    socket.onopen = () => {
      this.online = true;
      if (this.unanswered) this.report(this.unanswered);
    };
    socket.onmessage = ({data}) => {
      const message = JSON.parse(data);
      if (message.stop_id && message.status === 503) return this.#hangUp();
      if (message.stop_id) this.unanswered = null;
      if (!this.unanswered) clearTimeout(this.#deadline);
      this.hear(message);
    };
    return new Promise(resolve => {
      this.#hangUp = socket.onclose = () => {
        socket.onmessage = socket.onclose = null;
        clearTimeout(this.#deadline);
        socket.close();
        resolve();
      };
      this.#awaitAnswer();
    });
  }

  /** In a tunnel a socket goes quiet long before it closes. */
  #awaitAnswer() {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(this.#hangUp, ANSWER_WITHIN_MS);
  }

  send(message) {
    const open = this.#socket?.readyState === WebSocket.OPEN;
    if (open) this.#socket.send(JSON.stringify(message));
    return open;
  }

  report(message) {
    this.unanswered = message;
    if (this.send(message)) this.#awaitAnswer();
  }
}
