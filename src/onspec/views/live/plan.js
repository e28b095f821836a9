// Drawing: the plan view, the symbols and the robustness band. Places are metres east and north.

const TAU = 2 * Math.PI;
const COLOURS = ["water", "ring", "line", "ink", "faint", "coast", "alarm", "warning", "caution", "doubt", "clear"];
export const RANGES = { NM: [0.15, 0.3, 0.75, 1.5, 3, 6, 12, 24, 48, 96, 150, 300], m: [1.5, 3, 6, 15, 30, 60, 150, 300, 600, 1500, 6000, 30000] };
const CROWDED = 40; // vessels in sight, beyond which only those that matter are named

export function palette() {
  const style = getComputedStyle(document.documentElement);
  return Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

// The name of a row's colour. A warning or an alarm keeps its own, even when the reports are stale.
export function toneOf({ standing, level }) {
  if (standing === "distress") return "alarm";
  if (level === "alarm" || level === "warning") return level;
  return { caution: "caution", clear: "clear", own: "ink" }[standing] ?? "doubt";
}

const isDanger = (row) => ["alarm", "warning"].includes(toneOf(row));

function prepare(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return [pen, width, height];
}

function trace(pen, points, closed = false) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  if (closed) pen.closePath();
}

function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, TAU);
}

// Shape tells the status as well as colour does. `angle` is clockwise from up, or null for no direction.
export function drawSymbol(pen, row, [x, y], angle, colours, size = 1) {
  const status = row.standing;
  pen.save();
  pen.translate(x, y);
  pen.scale(size, size);
  pen.strokeStyle = pen.fillStyle = colours[toneOf(row)];
  pen.lineWidth = status === "caution" ? 2.8 : 1.6;
  if (row.in_doubt) Object.assign(pen, { font: "bold 12px system-ui, sans-serif", textAlign: "center" }).fillText("?", 10, -4);
  if (toneOf(row) === "alarm") (circle(pen, 0, 0, 12.5), pen.stroke());
  pen.rotate(status === "distress" ? 0 : angle ?? 0);
  pen.setLineDash(status === "stale" ? [3, 2.5] : []);
  if (status === "own") trace(pen, [[0, -12], [5, -4], [5, 9], [-5, 9], [-5, -4]], true);
  else if (status === "unknown") trace(pen, [[0, -8], [8, 0], [0, 8], [-8, 0]], true);
  else if (status === "distress") pen.beginPath();
  else if (angle === null) circle(pen, 0, 0, 5);
  else trace(pen, [[0, -10], [6, 7], [-6, 7]], true);
  if (isDanger(row) || status === "own") pen.fill();
  pen.stroke();
  const cross = [[[-9, -9], [9, 9]], [[9, -9], [-9, 9]]];
  const strokes = { lost: cross, distress: cross, no_guarantee: [[[-9, 1], [9, 1]]] };
  for (const line of strokes[status] ?? []) {
    trace(pen, line);
    pen.stroke();
  }
  pen.restore();
}

// lines: each is east, north, east, ... from the anchor.
export function coastPath(lines) {
  const path = new Path2D();
  for (const line of lines) {
    path.moveTo(line[0], line[1]);
    for (let at = 2; at < line.length; at += 2) path.lineTo(line[at], line[at + 1]);
  }
  return path;
}

function drawCoast(pen, path, [east, north, turn], project, colours) {
  const [x, y] = project(east, north);
  const axis = (angle) => project(east + Math.cos(angle), north + Math.sin(angle)).map((end, at) => end - [x, y][at]);
  const placed = new Path2D();
  placed.addPath(path, new DOMMatrix([...axis(turn), ...axis(turn + TAU / 4), x, y]));
  pen.strokeStyle = colours.coast;
  pen.stroke(placed);
}

function drawScaleBar(pen, [x, y], length, label, colours) {
  Object.assign(pen, { strokeStyle: colours.faint, fillStyle: colours.faint, textAlign: "left" });
  trace(pen, [[x, y - 5], [x, y], [x + length, y], [x + length, y - 5]]);
  pen.stroke();
  pen.fillText(label, x + 5, y - 9);
}

function drawRings(pen, [x, y], radius, range, view, units, colours) {
  Object.assign(pen, { strokeStyle: colours.ring, fillStyle: colours.faint, textAlign: "center" });
  for (const ring of [1, 2, 3]) {
    circle(pen, x, y, (radius * ring) / 3);
    pen.stroke();
    const label = `${+((range * ring) / 3).toPrecision(3)} ${units.length}`;
    pen.fillText(label, x, y + (radius * ring) / 3 - (ring === 3 ? 18 : 9));
  }
  for (let degrees = 0; degrees < 360; degrees += 10) {
    const angle = (degrees / 360) * TAU - view.up;
    const at = (r) => [x + r * Math.sin(angle), y - r * Math.cos(angle)];
    trace(pen, [at(radius), at(radius - (degrees % 30 ? 4 : 9))]);
    pen.stroke();
    if (degrees % (radius < 200 ? 90 : 30) === 0) pen.fillText(degrees ? String(degrees).padStart(3, "0") : "N", ...at(radius + 14));
  }
}

// The dangerous courses as arcs of a ring, and the course to steer as a dashed line. Angles are as psi.
function drawAdvice(pen, [x, y], radius, advice, up, colours) {
  pen.save();
  Object.assign(pen, { strokeStyle: colours.alarm, fillStyle: colours.ink, lineWidth: 7, globalAlpha: 0.65 });
  for (const [start, end] of advice.dangerous_courses) {
    pen.beginPath();
    pen.arc(x, y, radius, -end - up, -start - up);
    pen.stroke();
  }
  const at = (r) => [x + r * Math.cos(advice.course + up), y - r * Math.sin(advice.course + up)];
  Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 2, globalAlpha: 1, textAlign: "center" });
  pen.setLineDash([8, 5]);
  trace(pen, [at(16), at(radius + 10)]);
  pen.stroke();
  pen.fillText("advice", ...at(radius + 28));
  pen.restore();
}

// view: {centre, pan (px), range (in units), up (rad, clockwise from north), selected, pending (alarm keys), coast}.
// Returns where each vessel was drawn.
export function drawPlan(canvas, picture, view, colours) {
  const [pen, width, height] = prepare(canvas);
  const radius = Math.max(Math.min(width, height) / 2 - 28, 20);
  const scale = radius / (view.range * picture.units.metres);
  const [sin, cos] = [Math.sin(view.up) * scale, Math.cos(view.up) * scale];
  const centre = view.centre ?? [0, 0];
  const project = (east, north) => {
    const [x, y] = [east - centre[0], north - centre[1]];
    return [width / 2 + view.pan[0] + x * cos - y * sin, height / 2 + view.pan[1] - x * sin - y * cos];
  };
  const direction = (vx, vy) => (Math.hypot(vx, vy) > picture.stopped ? Math.atan2(vx, vy) - view.up : null);
  const inSight = ([x, y]) => x > 0 && x < width && y > 0 && y < height;

  const size = picture.every_pair && view.range * picture.units.metres > 8 * picture.reach ? 0.55 : 1; // smaller in an overview

  function drawVessel(row) {
    const { status, state: [x, y, vx, vy], heading, sets = [] } = row;
    pen.strokeStyle = pen.fillStyle = colours[toneOf(row)];
    for (const set of sets) {
      trace(pen, set.flatMap((east, at) => (at % 2 ? [] : [project(east, set[at + 1])])), true);
      pen.globalAlpha = isDanger(row) ? 0.12 : 0.06;
      pen.fill();
      pen.globalAlpha = isDanger(row) ? 0.55 : 0.3;
      pen.stroke();
    }
    pen.globalAlpha = 1;
    if (status !== "lost" && status !== "stale" && size === 1) {
      const track = picture.ahead.map((time) => project(x + vx * time, y + vy * time));
      trace(pen, track);
      pen.stroke();
      track.slice(1).forEach((point) => (circle(pen, ...point, 1.8), pen.fill()));
    }
    const course = direction(vx, vy);
    const angle = heading === null || (course === null && status !== "own") ? course : TAU / 4 - heading - view.up;
    drawSymbol(pen, row, project(x, y), angle, colours, size);
  }

  if (view.coast?.path && view.coast.at === picture.anchor?.at.join()) drawCoast(pen, view.coast.path, picture.anchor.offset, project, colours);
  const { length, metres } = picture.units;
  const range = RANGES[length].findLast((step) => step <= view.range * 1.01);
  if (picture.every_pair) drawScaleBar(pen, [13, height - 36], (range * metres * scale) / 3, `${+(range / 3).toPrecision(3)} ${length}`, colours);
  else drawRings(pen, project(...centre), range * metres * scale, range, view, picture.units, colours);
  if (picture.advice?.status) drawAdvice(pen, project(...centre), radius * 0.8, picture.advice, view.up, colours);

  const placed = (row) => ({ row, at: project(...row.state) });
  const marks = picture.bare.map(placed).filter(({ at }) => inSight(at));
  for (const { row, at } of marks) drawSymbol(pen, row, at, direction(...row.state.slice(2)), colours, 0.6 * size);
  // A vessel in several encounters is drawn once, as in her most urgent.
  const vessels = new Map();
  for (const { key } of picture.rows) {
    for (const row of picture.sides) if (row.key === key && !vessels.has(row.id)) vessels.set(row.id, row);
  }
  [...vessels.values()].reverse().forEach(drawVessel);
  if (picture.own) drawVessel(picture.own);

  const places = [...[...vessels.values()].map(placed), ...marks];
  const seen = places.filter(({ at }) => inSight(at));
  const taken = [...seen.map(({ at }) => at), project(...centre)].map(([x, y]) => [x - 7, x + 7, y]);
  for (const { row, at } of places) {
    const picked = row.id === view.selected?.id;
    if (!inSight(at) && !(picked || (row.alarm && picture.own))) continue;
    if (seen.length > CROWDED && !(picked || row.alarm || (row.level && size === 1))) continue;
    pen.strokeStyle = pen.fillStyle = colours[toneOf(row)];
    const [x, y] = inSight(at) ? at : pointOutwards(pen, at, width, height); // no own alarm is out of the picture
    if (view.pending.includes(row.alarm) && Date.now() % 1000 < 600) {
      circle(pen, x, y, 21 * size);
      pen.stroke();
    }
    if (picked) {
      pen.setLineDash([7, 14, 7, 0]);
      pen.strokeRect(x - 14, y - 14, 28, 28);
      pen.setLineDash([2, 5]);
      const track = picture.own && row.cpa ? relativeTrack(row.state, picture.own.state) : [];
      trace(pen, track.map((point) => project(...point)));
      pen.stroke();
      pen.setLineDash([]);
    }
    // Astern of the vessel, where its sets are not, or else on the other side. The more urgent go first.
    const label = row.name || row.id;
    const [extent, gap] = [pen.measureText(label).width, row.alarm || picked ? 25 : 14];
    const sides = [x + gap, x - gap - extent];
    if (Math.sin(direction(...row.state.slice(2)) ?? 0) > 0) sides.reverse();
    const fitting = sides.filter((left) => left > 0 && left + extent < width);
    const free = (left) => !taken.some(([l, r, level]) => Math.abs(level - y) < 13 && left < r && l < left + extent);
    const left = fitting.find(free) ?? (picked ? fitting[0] : undefined);
    if (left === undefined) continue;
    taken.push([left - 4, left + extent + 4, y]);
    Object.assign(pen, { textAlign: "left", strokeStyle: colours.water, lineWidth: 3 });
    pen.strokeText(label, left, y);
    pen.fillText(label, left, y);
    pen.lineWidth = 1;
  }
  return places;
}

// An arrowhead at the edge, towards a place beyond it. Returns where it is.
function pointOutwards(pen, [toX, toY], width, height) {
  const [dx, dy] = [toX - width / 2, toY - height / 2];
  const share = Math.min((width / 2 - 24) / Math.abs(dx), (height / 2 - 24) / Math.abs(dy));
  const [x, y, angle] = [width / 2 + dx * share, height / 2 + dy * share, Math.atan2(dy, dx)];
  trace(pen, [-2.3, 0, 2.3].map((turn) => [x + 9 * Math.cos(angle + turn), y + 9 * Math.sin(angle + turn)]));
  pen.stroke();
  return [x, y];
}

// From a target to its closest approach, as it moves relative to the own ship.
function relativeTrack(target, own) {
  const [x, y, vx, vy] = target.map((value, axis) => value - own[axis]);
  const time = Math.max(0, -(x * vx + y * vy) / (vx * vx + vy * vy) || 0);
  return [target, [target[0] + vx * time, target[1] + vy * time]];
}

// band: [time, lower, upper] samples, with null bounds where nothing was known.
export function drawBand(canvas, band, picture, colours) {
  const [pen, width, height] = prepare(canvas);
  const [left, bottom, span] = [40, height - 18, 60 * picture.step];
  // Logarithmic away from zero, since the sign matters most and the sizes differ widely.
  const unit = picture.step / 5;
  const level = (value) => (bottom / 2) * (1 - Math.max(-1, Math.min(1, Math.asinh(value / unit) / Math.asinh(1000))));
  const moment = (time) => Math.max(left, width - ((picture.time - time) / span) * (width - left));
  Object.assign(pen, { fillStyle: colours.faint, textAlign: "right" });
  for (const value of [-250, -10, 0, 10, 250].map((count) => count * unit)) {
    pen.strokeStyle = value ? colours.line : colours.faint;
    trace(pen, [[left, level(value)], [width, level(value)]]);
    pen.stroke();
    pen.fillText(+value.toPrecision(3), left - 5, level(value));
  }
  pen.fillText("now", width, height - 7);
  pen.textAlign = "left";
  pen.fillText(`${+(span / picture.units.seconds).toPrecision(3)} ${picture.units.time} ago`, left, height - 7);
  band.forEach(([time, lower, upper], at) => {
    const start = Math.floor(moment(time));
    const length = Math.floor(moment(band[at + 1]?.[0] ?? picture.time)) - start;
    const [top, base] = lower === null ? [0, bottom] : [level(upper), level(lower)];
    pen.fillStyle = lower === null ? colours.doubt : upper > 0 ? colours.alarm : colours.clear;
    pen.globalAlpha = lower === null ? 0.2 : 0.35;
    pen.fillRect(start, top, length, base - top);
    pen.globalAlpha = 1;
    if (lower !== null) [top, base].forEach((edge) => pen.fillRect(start, edge - 0.75, length, 1.5));
  });
}
