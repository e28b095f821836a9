// The list of targets, and the card of the one picked. Whatever comes from the feed is set as text, never as markup.

import { drawSymbol, toneOf } from "./plan.js";

const MOST_FOUND = 50; // of the marks that a search matches
const items = new Map();

export const part = (id) => document.getElementById(id);
export const joined = (...texts) => texts.filter(Boolean).join(" · ");
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const nameOf = (row) => `${row.ego ? `${row.ego} with ` : ""}${row.name || row.id}`;
export const situationOf = (row) => row.situation || row.role || "";

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// A mark, as a row with few facts.
export function rowOfMark([status, x, y, vx, vy, id, name]) {
  return { key: id, id, name, standing: ["encounter", "alarm"].includes(status) ? "caution" : status, state: [x, y, vx, vy] };
}

export function badgeOf(row) {
  const words = new Set([row.level, row.standing.replace("_", " "), row.in_doubt && "in doubt"]);
  return joined(...words).toUpperCase();
}

export function figuresOf(row, { length, time }) {
  const withUnit = (text, unit) => (!text ? "" : text.replace(/([\d.]+)( or more)?$/, `$1 ${unit}$2`));
  return {
    range: row.range ? `${row.standing === "lost" ? "last " : ""}${row.range} ${length}` : "",
    bearing: row.bearing ?? "",
    cpa: withUnit(row.cpa, length),
    tcpa: withUnit(row.tcpa, time),
  };
}

export function whereOf(row, units) {
  const { range, bearing } = figuresOf(row, units);
  return row.ego ? joined(range && `${range} apart`, row.position) : range ? `${range} at ${bearing}` : row.position;
}

const epsilonOf = (row) => (/^\d/.test(row.epsilon) ? `ε\u00a0${row.epsilon}` : row.epsilon);

function found(picture, search) {
  const matches = (row) => [row.name, row.id, row.ego, row.ego_id].some((text) => text?.toLowerCase().includes(search));
  if (!search) return picture.rows;
  const marks = picture.bare.filter(matches);
  write(part("unlisted"), marks.length > MOST_FOUND ? `and ${marks.length - MOST_FOUND} more` : "");
  return [...picture.rows.filter(matches), ...marks.slice(0, MOST_FOUND)];
}

// view: {selected (a row), pending (alarm keys)}.
export function showList(picture, view, colours, { pick, acknowledge }) {
  const search = part("search").value.trim().toLowerCase();
  write(part("unlisted"), picture.bare.length ? `and ${counted(picture.bare.length, "less urgent target")}: search, or pick one on the plan` : "");
  const rows = found(picture, search);
  if (search && !rows.length) write(part("unlisted"), "No vessel heard has that name or id.");
  const keys = new Set(rows.map((row) => row.key));
  for (const [key, item] of items) {
    if (!keys.has(key)) (item.remove(), items.delete(key));
  }
  rows.forEach((row, at) => {
    if (!items.has(row.key)) items.set(row.key, part("row").content.firstElementChild.cloneNode(true));
    const item = items.get(row.key);
    const [button, ack] = item.children;
    const { cpa, tcpa } = figuresOf(row, picture.units);
    const texts = {
      name: nameOf(row), status: badgeOf(row), role: situationOf(row), cpa: cpa && `CPA ${cpa}`, tcpa: tcpa && `TCPA ${tcpa}`,
      more: row.age ? joined(whereOf(row, picture.units), epsilonOf(row), !row.ego && `${row.age} old`) : row.id,
    };
    for (const [name, text] of Object.entries(texts)) write(item.querySelector(`.${name}`), text);
    item.dataset.tone = toneOf(row);
    button.ariaPressed = row.key === view.selected?.key;
    button.onclick = () => pick(row);
    const alarms = [row, picture.mirrors.find((mirror) => mirror.key === row.key)].map((side) => side?.alarm);
    const waiting = alarms.filter((alarm) => view.pending.includes(alarm));
    ack.hidden = !waiting.length;
    ack.onclick = () => acknowledge(waiting);
    const pen = button.firstElementChild.getContext("2d");
    pen.clearRect(0, 0, 56, 56);
    drawSymbol(pen, row, [28, 28], 0, colours, 2);
    if (part("rows").children[at] !== item) part("rows").insertBefore(item, part("rows").children[at] ?? null);
  });
}

export function showCard(row, picture) {
  part("selected").hidden = !row;
  if (!row) return;
  part("selected").dataset.tone = toneOf(row);
  write(part("title"), joined(row.name, row.id));
  write(part("standing"), joined(badgeOf(row), row.ego && `seen from ${row.ego}`, situationOf(row)));
  for (const [name, text] of Object.entries(figuresOf(row, picture.units))) write(part(name), text || "–");
  write(part("facts"), joined(row.position, row.motion, epsilonOf(row), row.age && `${row.age} old`));
}
