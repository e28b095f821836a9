// Asks for the latest picture and shows it. Whatever comes from the feed is set as text, never as markup.

import { drawBand, drawPlan, drawSymbol, palette } from "./plan.js";

const PATIENCE = 4000; // without a new picture, before the page counts as disconnected (ms)
const RANGES = { NM: [0.15, 0.3, 0.75, 1.5, 3, 6, 12, 24, 48, 96, 192], m: [1.5, 3, 6, 15, 30, 60, 150, 300, 600, 1500, 6000, 30000] };

const part = (id) => document.getElementById(id);
const view = { pan: [0, 0], range: null, picked: null, centre: [0, 0], courseUp: false };
const items = new Map();
let latest = null;
let freshAt = -Infinity;
let places = [];
let audio = null;
let asking = false;
let beats = 0;

const disconnected = () => Math.abs(Date.now() - freshAt) > PATIENCE;
const pending = () => latest?.pending ?? [];
const nameOf = (row) => row.name || row.id;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const joined = (...texts) => texts.filter(Boolean).join(" · ");

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function list(element, texts) {
  if (element.textContent === texts.join("")) return;
  element.replaceChildren(...texts.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
}

async function ask() {
  asking = true;
  try {
    const query = new URLSearchParams({ selected: view.selected ?? "" });
    const answer = await (await fetch(`picture?${query}`, { signal: AbortSignal.timeout(PATIENCE) })).json();
    // A server that answers with the same picture has a monitor that has stopped.
    if (answer.picture && answer.serial !== latest?.serial) freshAt = Date.now();
    if (answer.picture) latest = { ...answer, bandOf: query.get("selected") };
  } catch {
    // Shown as disconnected once the patience has run out.
  }
  asking = false;
  show();
}

async function acknowledge(alarms) {
  const query = new URLSearchParams(alarms.map((key) => ["alarm", key]));
  const answer = await fetch(`acknowledge?${query}`, { method: "POST" }).catch(() => null);
  if (answer?.ok) latest.pending = await answer.json();
  show();
}

// The worst news: its level, and its words.
function headline(picture) {
  if (disconnected()) return ["fault", "DISCONNECTED: not live"];
  const [first] = picture.rows;
  if (first?.alarm || first?.status === "alarm") {
    const what = first.status === "encounter" ? first.role : joined(first.status.toUpperCase(), first.role);
    const more = picture.encounters > 1 ? ` (+${picture.encounters - 1})` : "";
    return ["alarm", `${first.ego ? `${first.ego} with ` : ""}${nameOf(first)}: ${what}${more}`];
  }
  if (picture.faults.length) return ["fault", picture.faults[0].text];
  if (first?.level) return ["calm", `Caution: ${first.ego ? `${first.ego} with ` : ""}${nameOf(first)}: ${first.role}`];
  const doubts = picture.doubts ? `; ${counted(picture.doubts, "target")} not known to be clear` : "";
  const found = picture.every_pair ? "No own ship; no encounter between the vessels heard" : "No encounter found";
  return ["calm", picture.targets ? found + doubts : "No target heard"];
}

function showRows(picture, colours) {
  for (const [key, item] of items) {
    if (!picture.rows.some((row) => row.key === key)) (item.remove(), items.delete(key));
  }
  picture.rows.forEach((row, at) => {
    if (!items.has(row.key)) items.set(row.key, part("row").content.firstElementChild.cloneNode(true));
    const item = items.get(row.key);
    const [pick, ack] = item.children;
    const epsilon = /^\d/.test(row.epsilon) ? `ε ${row.epsilon}` : row.epsilon;
    const where = row.range && `${row.status === "lost" ? "last " : ""}${row.range} ${picture.units.length} at ${row.bearing}`;
    const texts = {
      name: nameOf(row), cpa: row.cpa, tcpa: row.tcpa, status: row.status.replace("_", " "),
      role: row.ego ? `${row.ego}: ${row.role}` : row.role, more: joined(where, epsilon, `${row.age} old`),
    };
    for (const [name, text] of Object.entries(texts)) write(item.querySelector(`.${name}`), text);
    item.className = row.status;
    pick.ariaPressed = row.key === view.selected;
    pick.onclick = () => select(row.key);
    ack.hidden = !view.pending.includes(row.alarm);
    ack.onclick = () => acknowledge([row.alarm]);
    const pen = pick.firstElementChild.getContext("2d");
    pen.clearRect(0, 0, 56, 56);
    drawSymbol(pen, row.status, [28, 28], 0, colours, 2);
    if (part("rows").children[at] !== item) part("rows").insertBefore(item, part("rows").children[at] ?? null);
  });
}

function showPlan(picture, selected, colours) {
  const { own, units, ahead } = picture;
  const ranges = RANGES[units.length];
  if (view.length !== units.length) {
    view.length = units.length;
    view.range = ranges.find((range) => range * units.metres >= picture.reach) ?? ranges.at(-1);
  }
  view.centre = (own ?? (picture.every_pair ? selected : null))?.state ?? [0, 0];
  view.up = view.courseUp && own ? Math.atan2(own.state[2], own.state[3]) : 0;
  places = drawPlan(part("plan"), picture, view, colours);
  const without = picture.every_pair ? "Every pair of vessels" : "No own position";
  write(part("own"), own ? `${own.status === "lost" ? "Own ship LOST" : own.name || "Own ship"}\n${own.motion}` : without);
  write(part("scale"), `Sets to\n${+(ahead.at(-1) / units.seconds).toPrecision(2)} ${units.time} ahead`);
  part("centre").hidden = !view.pan.some(Boolean);
  part("up").hidden = !own;
}

function showAdvice(advice) {
  part("advice").hidden = !advice || disconnected();
  if (!advice) return;
  part("advice").dataset.status = advice.status;
  write(part("steer"), advice.reasons[0]);
  list(part("reasons"), advice.reasons.slice(1));
}

function show() {
  const picture = latest?.picture;
  const [level, text] = headline(picture);
  document.body.dataset.level = level;
  document.body.classList.toggle("disconnected", disconnected());
  write(part("headline"), text);
  document.title = `${text} · onspec`;
  view.pending = pending();
  part("acknowledge").hidden = disconnected() || !view.pending.length;
  if (!picture) return;

  const age = `What is shown is ${Math.round((Date.now() - freshAt) / 1000)} s old. Is onspec watch running?`;
  write(part("tally"), disconnected() ? age : picture.tally);
  list(part("faults"), picture.faults.map((fault) => fault.text).filter((fault) => fault !== text));
  list(part("events"), picture.events);
  showAdvice(picture.advice);
  write(part("clock"), picture.clock);
  write(part("cpa"), `CPA ${picture.units.length}`);
  write(part("tcpa"), `TCPA ${picture.units.time}`);
  write(part("guarantee"), picture.guarantee);
  write(part("coverage"), picture.coverage);
  const unlisted = picture.marks.length && `${counted(picture.marks.length, "less urgent target")} not listed`;
  write(part("source"), joined(picture.source, `${counted(picture.skipped, "line")} skipped`, unlisted));

  const colours = palette();
  const selected = picture.rows.find((row) => row.key === view.picked) ?? picture.rows[0];
  view.selected = selected?.key;
  if (picture.every_pair) view.picked = view.selected; // the plan follows it, and should not jump about
  part("selected").hidden = !selected;
  if (selected) {
    write(part("title"), joined(selected.name, selected.id));
    write(part("facts"), selected.motion);
    drawBand(part("band"), latest.bandOf === selected.key ? latest.band : [], picture, colours);
  }
  showRows(picture, colours);
  showPlan(picture, selected, colours);
}

function select(key) {
  view.picked = key === view.picked ? null : key;
  if (latest.picture.every_pair) view.pan = [0, 0];
  show();
  items.get(key)?.scrollIntoView({ block: "nearest" });
}

function zoom(steps) {
  const ranges = RANGES[view.length] ?? [];
  const range = ranges[ranges.indexOf(view.range) + steps] ?? view.range;
  Object.assign(view, { pan: view.pan.map((shift) => (shift * view.range) / range), range });
  show();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  write(part("theme"), theme === "night" ? "Day" : "Night");
}

function beep() {
  const tone = new OscillatorNode(audio, { frequency: disconnected() ? 440 : 880 });
  tone.connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.2);
}

const onClick = (id, act) => part(id).addEventListener("click", () => (act(), show()));
onClick("acknowledge", () => acknowledge(pending()));
onClick("in", () => zoom(-1));
onClick("out", () => zoom(1));
onClick("centre", () => (view.pan = [0, 0]));
onClick("up", () => write(part("up"), (view.courseUp = !view.courseUp) ? "Course up" : "North up"));
onClick("theme", () => setTheme((localStorage.theme = document.documentElement.dataset.theme === "night" ? "day" : "night")));
onClick("sound", () => {  // browsers allow sound only after a touch
  audio = audio ? void audio.close() : new AudioContext();
  write(part("sound"), audio ? "Sound on" : "Sound off");
  if (audio) beep();
});

let press = null;
part("plan").onpointerdown = (event) => (press = { x: event.clientX, y: event.clientY, pan: view.pan });
part("plan").onpointermove = (event) => {
  const shift = press && event.buttons ? [event.clientX - press.x, event.clientY - press.y] : [0, 0];
  if (Math.hypot(...shift) < 8) return;
  view.pan = press.pan.map((start, axis) => start + shift[axis]);
  show();
};
part("plan").onclick = ({ offsetX, offsetY }) => {
  const distance = ({ at }) => Math.hypot(at[0] - offsetX, at[1] - offsetY);
  const [nearest] = places.filter((place) => distance(place) < 30).sort((a, b) => distance(a) - distance(b));
  if (nearest && press?.pan === view.pan) select(nearest.row.key);
};

setTheme(localStorage.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day"));
addEventListener("resize", show);
new Worker("beat.js").onmessage = () => {
  if (!asking) ask();
  else if (disconnected()) show();
  if (audio && beats++ % 3 === 0 && (disconnected() || pending().length)) beep();
};
ask();
