// Follows a vehicle or a request over its socket, through lost signals and sleeping phones.

import {get, openSocket, session, setClock} from "./api.js";
import {sleep} from "./dom.js";

const RETRY_SECONDS = 1.5, ANSWER_WITHIN_MS = 8000, RENEW_MS = 60_000;

export class Following {
  online = false;
  #socket;
  #hangUp;

  /** `hear` is given each message, and nothing when only the connection has changed. */
  constructor(subject, socketPath, hear) {
    Object.assign(this, {subject, socketPath, hear});
    document.addEventListener("visibilitychange", () => document.hidden || this.renew());
    for (const event of ["online", "offline"]) addEventListener(event, () => this.renew());
  }

  /** Return the refusal that ends it, if the subject is unknown or the token void, or nothing once `over` is set. */
  async run() {
    while (!this.over) {
      try {
        session.region = (await get(this.subject)).region;  // a browser does not say why a socket was refused
        await setClock();
        if (await this.#converse()) continue;
      } catch (error) {
        if (error.signedOut || error.status === 404 || error.status === 422) return error;
      }
      this.online = !!this.over;
      this.hear();
      await sleep(RETRY_SECONDS);
    }
  }

  /** In a tunnel a socket goes quiet long before it closes, so it is replaced now and then. */
  renew() {
    this.#hangUp?.(true);
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  /** Tell whether it was hung up on purpose. */
  #converse() {
    const socket = (this.#socket = openSocket(this.socketPath));
    return new Promise(resolve => {
      let timer = setTimeout(() => this.#hangUp(false), ANSWER_WITHIN_MS);
      this.#hangUp = onPurpose => {
        socket.onmessage = socket.onclose = null;
        clearTimeout(timer);
        socket.close();
        resolve(onPurpose);
      };
      socket.onclose = () => this.#hangUp(false);
      socket.onmessage = ({data}) => {
        clearTimeout(timer);
        timer = setTimeout(() => this.renew(), RENEW_MS);
        this.online = true;
        this.hear(JSON.parse(data));
      };
    });
  }
}
