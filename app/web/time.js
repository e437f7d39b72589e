// Service time, in seconds since 1970, and how it is written. Days are YYYY-MM-DD in the service's time zone.

export const TICKS = 10;  // in a second
export const DAY = 86_400;

const LOCALE = navigator.languages.find(language => /^en(-[A-Z]{2})?$/.test(language)) ?? "en-GB";
const DATE = {weekday: "short", day: "numeric", month: "short"};
const STYLES = {
  minute: [LOCALE, {timeStyle: "short"}], second: [LOCALE, {timeStyle: "medium"}],
  date: [LOCALE, DATE], year: [LOCALE, {...DATE, year: "numeric"}],
  sortable: ["sv-SE", {dateStyle: "short", timeStyle: "medium"}],
};
let reading = {now: 0, at: 0}, formats;

export const clock = {
  speed: 1,
  now: () => reading.now + (clock.speed * (Date.now() - reading.at)) / 1000,
  set(now, speed, timeZone) {
    [reading, clock.speed] = [{now, at: Date.now()}, speed];  // performance.now() stops while a phone sleeps
    if (formats && timeZone === clock.zone) return;
    [clock.zone, formats] = [timeZone, {}];
    for (const [name, [locale, style]] of Object.entries(STYLES)) {
      formats[name] = new Intl.DateTimeFormat(locale, {...style, timeZone});
    }
  },
};

const write = (style, seconds) => formats[style].format(1000 * seconds);
export const secondsOf = time => (typeof time === "string" ? Date.parse(time) / 1000 : time);
export const textOf = seconds => new Date(1000 * seconds).toISOString();
export const dayOf = time => write("sortable", secondsOf(time)).slice(0, 10);
export const today = () => dayOf(clock.now());
export const daysAfter = (day, days) => textOf(Date.parse(day) / 1000 + days * DAY).slice(0, 10);
export const timeOfDay = (time, style = "minute") => write(style, secondsOf(time));
export const dateOf = time => write(dayOf(time).slice(0, 4) === today().slice(0, 4) ? "date" : "year", secondsOf(time));

/** A time shows its date unless it is today. */
export const when = (time, style) => (dayOf(time) === today() ? "" : `${dateOf(time)}, `) + timeOfDay(time, style);

export function between(from, to) {
  const end = dayOf(from) === dayOf(to) ? timeOfDay(to) : `${dateOf(to)}, ${timeOfDay(to)}`;
  return end === timeOfDay(from) ? when(from) : `${when(from)}–${end}`;
}

/** Return the moment at which the clocks show so many minutes of a day: the first, if they show it twice. */
export function momentOf(day, minutes = 0) {
  const wall = Date.parse(day) / 1000 + 60 * minutes;
  const shown = seconds => Date.parse(`${write("sortable", seconds).replace(" ", "T")}Z`) / 1000;
  const guesses = [wall - DAY, wall + DAY].map(near => wall - (shown(near) - near));
  return guesses.find(guess => shown(guess) === wall) ?? guesses[0];
}

/** Read a time of day as people type it, such as 9, 930, 9.30, 09:30 or 2pm. Return its minutes, or NaN. */
export function minutesOf(text) {
  const [, hour, minute = 0, half] = /^(\d\d?)(?:[:.,h]?(\d\d)|h)?(?:([ap])\.?m?\.?)?$/.exec(
    text.toLowerCase().replace(/\s/g, "")) ?? [];
  if (minute > 59 || (half ? hour < 1 || hour > 12 : hour > 24 || (+hour === 24 && minute > 0))) return NaN;
  return 60 * (half ? (hour % 12) + (half === "p" ? 12 : 0) : hour) + Number(minute);
}

export function duration(seconds) {
  const whole = Math.round(Math.abs(seconds)), sign = seconds <= -0.5 ? "−" : "", minutes = Math.floor(whole / 60);
  if (minutes >= 60) return `${sign}${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${minutes % 60} min` : "");
  return sign + (minutes ? `${minutes} min` + (whole % 60 ? ` ${whole % 60} s` : "") : `${whole} s`);
}

export const roughly = seconds => duration(60 * Math.round(seconds / 60) || Math.round(seconds));

export function fromNow(time) {
  const seconds = secondsOf(time) - clock.now();
  return seconds < 30 ? "now" : `in ${roughly(seconds)}`;
}
