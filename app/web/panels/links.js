// The links that sign a driver or a rider in to their page.

import {call} from "../api.js";
import {el} from "../dom.js";
import {action} from "../forms/fields.js";

/** With no --public-url, the service may know only its own side of a proxy, and this page knows better. */
export async function makeLink(subjectPath, body) {
  const link = new URL((await call("POST", `${subjectPath}/tokens`, {body})).link);
  const internal = ["localhost", "127.0.0.1", "[::1]", location.hostname].includes(link.hostname);
  return internal ? new URL(link.pathname.split("/").at(-1) + link.hash, location).href : link.href;
}

/** `phone`, if given, is a tel: URL. */
export function linkBox(label, link, phone) {
  return el("div.sharing",
    el("input", {readonly: "", value: link, "aria-label": label}),
    el("p.row", action("Copy", "copy"), el("a.button", {href: link, target: "_blank"}, "Open"),
      phone && el("a.button", {href: `sms:${phone.slice(4)}?&body=${encodeURIComponent(link)}`}, "Send as text")));
}

/** Return what to tell. Only a page on https or localhost may use the clipboard. */
export async function copyLink() {
  const field = document.querySelector(".sharing input");
  field.select();
  const copied = await navigator.clipboard?.writeText(field.value).then(() => true, () => false);
  return copied ? "The link is copied." : "The link is selected. Copy it with the keyboard or the menu.";
}
