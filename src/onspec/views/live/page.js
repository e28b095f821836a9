// Asks for the latest picture, shows it, and answers the controls.

import { followGestures } from "./gestures.js";
import { RANGES, coastPath, drawBand, drawPlan, palette, toneOf } from "./plan.js";
import { allowSound, play, soundState, switchSound } from "./sound.js";
import { badgeOf, counted, figuresOf, joined, nameOf, part, rowOfMark, showCard, showList, situationOf, whereOf, write } from "./targets.js";

const PATIENCE = 4000; // without a new picture, before the page counts as disconnected (ms)
const DOUBLE_TAP = 700; // a second acknowledgement so soon is a slip of the finger (ms)
const REACH = 30; // of a tap on the plan (px)

const view = {
  centre: null, pan: [0, 0], range: null, courseUp: false, coast: null, pending: [],
  picked: null, // the row that the user chose
  selected: null, // that row, or else the own ship's most urgent
  steered: false, // the user has moved the plan or picked, so it stays as it is
};
let latest = null;
let freshAt = -Infinity;
let acknowledgedAt = -Infinity;
let unacknowledged = []; // alarms whose acknowledgement did not get through
let hushed = false; // it has been acknowledged here that the page is not live
let headed = null; // the key of the row in the headline
let places = [];
let asking = false;

const ended = () => latest?.picture.ended;
const live = () => !ended() && Math.abs(Date.now() - freshAt) <= PATIENCE;
const request = async (path, options) => (await fetch(path, { ...options, signal: AbortSignal.timeout(PATIENCE) })).json();

function list(element, texts) {
  if (element.textContent === texts.join("")) return;
  element.replaceChildren(...texts.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
}

async function ask() {
  asking = true;
  try {
    const query = new URLSearchParams({ selected: view.selected?.key ?? "", vessel: view.picked?.id ?? "" });
    const { picture, ...answer } = await request(`picture?${query}`);
    // A server that answers with the same picture has a monitor that has stopped.
    if (picture && answer.serial !== latest?.serial) freshAt = Date.now();
    if (picture) {
      Object.assign(picture, { sides: [...picture.rows, ...picture.mirrors], bare: picture.marks.map(rowOfMark) });
      latest = { ...answer, picture, bandOf: query.get("selected") };
      askForCoast(picture.anchor?.at.join());
    }
  } catch {
    // Shown as disconnected once the patience has run out.
  }
  asking = false;
  show();
}

async function askForCoast(at) {
  if (at === view.coast?.at) return;
  view.coast = { at };
  if (!at) return;
  const coast = await request("coast").catch(() => null);
  view.coast = coast && { at: coast.at.join(), path: coastPath(coast.lines), credit: coast.credit };
}

async function acknowledge(alarms) {
  if (performance.now() - acknowledgedAt < DOUBLE_TAP) return;
  acknowledgedAt = performance.now();
  try {
    const pending = await request(`acknowledge?${new URLSearchParams(alarms.map((key) => ["alarm", key]))}`, { method: "POST" });
    latest.pending = pending;
  } catch {
    unacknowledged = alarms;
  }
  show();
}

// Among many pairs the first place changes all the time, so one keeps the headline until another outranks it.
function headedRow({ rows, every_pair }) {
  const rank = (row) => row.level ?? `${row.standing} ${Boolean(row.alarm)}`;
  const kept = every_pair && rows.find((row) => row.key === headed && rank(row) === rank(rows[0]));
  headed = (kept || rows[0])?.key;
  return kept || rows[0];
}

// The worst news: its tone, its words, and its figures.
function headline(picture) {
  if (ended()) return ["fault", `The watch has ended: ${ended()}`, `This is its last picture, of ${picture.clock || "nothing"}. Nothing is monitored.`];
  const age = picture ? `What is shown is ${Math.round((Date.now() - freshAt) / 1000)} s old. ` : "";
  if (!live()) return ["fault", "DISCONNECTED: not live", `${age}Is onspec watch running?`];
  const row = headedRow(picture);
  if (picture.faults.length && !row?.alarm) return ["fault", picture.faults[0].text, ""];
  if (row?.alarm || row?.level || row?.standing === "caution") {
    const { cpa, tcpa } = figuresOf(row, picture.units);
    const tone = !row.alarm ? "caution" : toneOf(row) === "warning" ? "warning" : "alarm";
    const words = [badgeOf(row), nameOf(row), situationOf(row)].filter(Boolean).join(": ");
    const others = picture.rows.filter((other) => other.alarm && other !== row).length;
    return [tone, words, joined(whereOf(row, picture.units), cpa && `CPA ${cpa}`, tcpa && `TCPA ${tcpa}`, others && counted(others, "more alert"))];
  }
  const doubts = picture.doubts ? `${counted(picture.doubts, "target")} not known to be clear` : "";
  const found = picture.every_pair ? "No own ship; no encounter between the vessels heard" : "No encounter found";
  return ["calm", picture.targets ? found : "No target heard", doubts];
}

// What must stay in view besides the headline.
function banners(picture, headline) {
  unacknowledged = unacknowledged.filter((alarm) => view.pending.includes(alarm));
  const beacons = picture?.sides.filter((row) => row.standing === "distress" && row.key !== headed) ?? [];
  return [
    ...(live() ? picture.faults.map((fault) => fault.text) : []),
    ...new Set(beacons.map((row) => `DISTRESS BEACON: ${row.role}`)),
    unacknowledged.length && "NOT acknowledged: onspec did not answer. Try again.",
    soundState() === "held" && "Touch the page to allow sound. Until then alarms are silent.",
  ].filter((text) => text && text !== headline);
}

// The tune of the worst that waits for an acknowledgement, if anything does.
function tune() {
  if (!live()) return latest && !hushed ? "fault" : null;
  const waiting = latest.picture.sides.filter((row) => latest.pending.includes(row.alarm));
  if (waiting.some((row) => toneOf(row) !== "warning")) return "alarm";
  return latest.pending.length > waiting.length ? "fault" : waiting.length ? "warning" : null;
}

// A pick is of a vessel. It outlasts her encounter, her place in the list, and even her being forgotten.
function selectedRow(picture) {
  if (!view.picked) return picture.every_pair ? null : picture.rows[0];
  const { id, key, name } = view.picked;
  const hers = [...picture.sides, ...picture.bare].filter((row) => row.id === id);
  view.picked = hers.find((row) => row.key === key) ?? hers[0] ?? { id, key, name, standing: "no longer heard" };
  return view.picked;
}

const rangeFor = (metres, { length, metres: unit }) => RANGES[length].find((range) => range * unit >= metres) ?? RANGES[length].at(-1);

// With no own ship the plan stands still: around the vessel picked, or else around most of the traffic.
function frame(picture) {
  const states = (view.selected?.state ? [view.selected] : [...picture.sides, ...picture.bare]).map((row) => row.state);
  const quantile = (values, share) => values.sort((a, b) => a - b)[Math.round(share * (values.length - 1))];
  const spans = [0, 1].map((axis) => [0.03, 0.97].map((share) => quantile(states.map((state) => state[axis]), share)));
  const half = Math.max(...spans.map(([low, high]) => (high - low) / 2), picture.reach / 2);
  if (states.length) Object.assign(view, { pan: [0, 0], centre: spans.map(([low, high]) => (low + high) / 2), range: rangeFor(half, picture.units) });
  view.framed = picture.targets;
}

function showPlan() {
  const { picture } = latest;
  const { own, units, ahead } = picture;
  const setting = picture.every_pair ? `${units.length} ${picture.anchor?.offset}` : units.length; // the origin of the places
  if (view.setting !== setting) Object.assign(view, { setting, pan: [0, 0], centre: null, range: rangeFor(picture.reach, units) });
  if (!picture.every_pair) view.centre = own?.state ?? [0, 0];
  else if (!view.centre || (!view.steered && picture.targets > 2 * view.framed)) frame(picture); // the traffic is still coming in
  view.up = view.courseUp && own ? Math.atan2(own.state[2], own.state[3]) : 0;
  places = drawPlan(part("plan"), picture, view, palette());
  const without = picture.every_pair ? "Every pair of vessels" : "No own position";
  write(part("own"), own ? `${own.status === "lost" ? "Own ship LOST" : own.name || "Own ship"}\n${own.motion}\n${own.position}` : without);
  write(part("scale"), `Sets to ${+(ahead.at(-1) / units.seconds).toPrecision(2)} ${units.time} ahead`);
  part("centre").hidden = !picture.every_pair && !view.pan.some(Boolean);
  write(part("centre"), picture.every_pair && !view.picked ? "Show all" : "Centre");
  part("up").hidden = !own;
}

function showAdvice(advice) {
  part("advice").hidden = !advice || !live();
  if (!advice) return;
  part("advice").dataset.status = advice.status;
  write(part("steer"), advice.reasons[0]);
  list(part("reasons"), advice.reasons.slice(1));
}

function show() {
  const picture = latest?.picture;
  const [tone, text, figures] = headline(picture);
  view.pending = latest && !ended() ? latest.pending : [];
  hushed &&= !live();
  document.body.dataset.level = tone;
  document.body.classList.toggle("disconnected", !live());
  document.title = `${text} · onspec`;
  write(part("headline"), text);
  write(part("figures"), figures);
  list(part("faults"), banners(picture, text));
  part("acknowledge").disabled = !tune();
  write(part("sound"), { on: "Sound on", off: "Sound off", held: "Sound?" }[soundState()]);
  write(part("theme"), document.documentElement.dataset.theme === "night" ? "Day" : "Night");
  if (!picture) return;

  write(part("tally"), joined(picture.levels, picture.tally && `Targets: ${picture.tally}`));
  list(part("events"), picture.events);
  showAdvice(picture.advice);
  for (const name of ["clock", "guarantee", "coverage"]) write(part(name), picture[name]);
  write(part("source"), joined(picture.source, `${counted(picture.skipped, "line")} skipped`));
  write(part("credit"), view.coast?.credit ?? "");

  const colours = palette();
  view.selected = selectedRow(picture);
  document.body.classList.toggle("picked", Boolean(view.picked));
  showCard(view.selected, picture);
  part("history").hidden = !view.selected;
  if (view.selected) drawBand(part("band"), latest.bandOf === view.selected.key ? latest.band : [], picture, colours);
  showList(picture, view, colours, { pick: pickFromList, acknowledge });
  showPlan();
}

function pickFromList(row) {
  const { picture } = latest;
  view.picked = view.selected = row;
  view.steered = true;
  if (picture.every_pair) frame(picture);
  else view.range = Math.max(view.range, rangeFor(Math.hypot(row.state[0], row.state[1]) / 1.1, picture.units));
  show();
}

function pickFromPlan([x, y]) {
  const distance = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
  const [nearest] = places.filter((place) => distance(place) < REACH).sort((a, b) => distance(a) - distance(b));
  if (nearest) Object.assign(view, { picked: nearest.row, steered: true });
  show();
}

function move(from, to, factor) {
  if (!latest) return;
  const ranges = RANGES[latest.picture.units.length];
  const range = Math.min(Math.max(view.range / factor, ranges[0]), ranges.at(-1));
  const middle = [part("plan").clientWidth / 2, part("plan").clientHeight / 2];
  const pan = view.pan.map((shift, axis) => to[axis] - middle[axis] + ((middle[axis] + shift - from[axis]) * view.range) / range);
  // Zooming alone does not take a centred own ship from the middle.
  const stays = latest.picture.own && factor !== 1 && !view.pan.some(Boolean);
  Object.assign(view, { range, pan: stays ? view.pan : pan, steered: true });
  showPlan();
}

function zoom(inwards) {
  const ranges = RANGES[latest?.picture.units.length] ?? [];
  const range = inwards ? ranges.findLast((step) => step < view.range * 0.99) : ranges.find((step) => step > view.range * 1.01);
  const middle = [part("plan").clientWidth / 2, part("plan").clientHeight / 2];
  if (range) move(middle, middle, view.range / range);
}

const onClick = (id, act) => part(id).addEventListener("click", () => (act(), show()));
onClick("acknowledge", () => (live() ? acknowledge(view.pending) : (hushed = true)));
onClick("in", () => zoom(true));
onClick("out", () => zoom(false));
onClick("centre", () => Object.assign(view, { pan: [0, 0], centre: null }));
onClick("close", () => (view.picked = null));
onClick("up", () => write(part("up"), (view.courseUp = !view.courseUp) ? "Course up" : "North up"));
onClick("sound", switchSound);
onClick("theme", () => {
  const { dataset } = document.documentElement;
  localStorage.theme = dataset.theme = dataset.theme === "night" ? "day" : "night";
});
for (const touch of ["click", "keydown"]) addEventListener(touch, () => allowSound()?.then(show));
part("search").oninput = show;
followGestures(part("plan"), { move, tap: pickFromPlan });
addEventListener("resize", show);

new Worker("beat.js").onmessage = () => {
  if (!asking) ask();
  else if (!live()) show();
  if (tune()) play(tune());
};
ask();
