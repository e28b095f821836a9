// Drawing: the plan view, the symbols and the robustness band. Places are metres east and north.

const TAU = 2 * Math.PI;
const COLOURS = ["water", "ring", "line", "ink", "faint", "danger", "doubt", "clear"];

export function palette() {
  const style = getComputedStyle(document.documentElement);
  return Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

const isDanger = (status) => ["distress", "encounter", "alarm"].includes(status);
const colourOf = (status, colours) =>
  isDanger(status) ? colours.danger : { clear: colours.clear, own: colours.ink }[status] ?? colours.doubt;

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
export function drawSymbol(pen, status, [x, y], angle, colours, size = 1) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(angle ?? 0);
  pen.scale(size, size);
  pen.strokeStyle = pen.fillStyle = colourOf(status, colours);
  pen.lineWidth = 1.6;
  pen.setLineDash(status === "stale" ? [3, 2.5] : []);
  if (status === "own") trace(pen, [[0, -12], [5, -4], [5, 9], [-5, 9], [-5, -4]], true);
  else if (status === "unknown") trace(pen, [[0, -8], [8, 0], [0, 8], [-8, 0]], true);
  else if (angle === null) circle(pen, 0, 0, 5);
  else trace(pen, [[0, -10], [6, 7], [-6, 7]], true);
  if (isDanger(status) || status === "own") pen.fill();
  pen.stroke();
  const strokes = { lost: [[[-9, -9], [9, 9]], [[9, -9], [-9, 9]]], no_guarantee: [[[-9, 1], [9, 1]]] };
  for (const line of strokes[status] ?? []) {
    trace(pen, line);
    pen.stroke();
  }
  pen.restore();
}

function drawRings(pen, [x, y], radius, view, units, colours) {
  Object.assign(pen, { strokeStyle: colours.ring, fillStyle: colours.faint, textAlign: "center" });
  for (const ring of [1, 2, 3]) {
    circle(pen, x, y, (radius * ring) / 3);
    pen.stroke();
    const label = `${+((view.range * ring) / 3).toPrecision(3)} ${units.length}`;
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
  Object.assign(pen, { strokeStyle: colours.danger, fillStyle: colours.ink, lineWidth: 7, globalAlpha: 0.65 });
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

// view: {centre, pan (px), range (in units), up (rad, clockwise from north), selected, pending (alarm keys)}.
// Returns where each row was drawn.
export function drawPlan(canvas, picture, view, colours) {
  const [pen, width, height] = prepare(canvas);
  const radius = Math.max(Math.min(width, height) / 2 - 28, 20);
  const scale = radius / (view.range * picture.units.metres);
  const [sin, cos] = [Math.sin(view.up) * scale, Math.cos(view.up) * scale];
  const project = (east, north) => {
    const [x, y] = [east - view.centre[0], north - view.centre[1]];
    return [width / 2 + view.pan[0] + x * cos - y * sin, height / 2 + view.pan[1] - x * sin - y * cos];
  };
  const direction = (vx, vy) => (Math.hypot(vx, vy) > picture.stopped ? Math.atan2(vx, vy) - view.up : null);
  const inSight = ([x, y]) => x > 0 && x < width && y > 0 && y < height;

  function drawVessel({ status, state: [x, y, vx, vy], heading, sets = [] }) {
    pen.strokeStyle = pen.fillStyle = colourOf(status, colours);
    for (const set of sets) {
      trace(pen, set.flatMap((east, at) => (at % 2 ? [] : [project(east, set[at + 1])])), true);
      pen.globalAlpha = isDanger(status) ? 0.12 : 0.06;
      pen.fill();
      pen.globalAlpha = isDanger(status) ? 0.55 : 0.3;
      pen.stroke();
    }
    pen.globalAlpha = 1;
    if (status !== "lost" && status !== "stale") {
      const track = picture.ahead.map((time) => project(x + vx * time, y + vy * time));
      trace(pen, track);
      pen.stroke();
      track.slice(1).forEach((point) => (circle(pen, ...point, 1.8), pen.fill()));
    }
    const course = direction(vx, vy);
    const angle = heading === null || (course === null && status !== "own") ? course : TAU / 4 - heading - view.up;
    drawSymbol(pen, status, project(x, y), angle, colours);
  }

  drawRings(pen, project(...view.centre), radius, view, picture.units, colours);
  if (picture.advice?.status) drawAdvice(pen, project(...view.centre), radius * 0.8, picture.advice, view.up, colours);
  for (const [status, x, y, vx, vy] of picture.marks) {
    if (inSight(project(x, y))) drawSymbol(pen, status, project(x, y), direction(vx, vy), colours, 0.6);
  }
  [...picture.rows].reverse().forEach(drawVessel);
  if (picture.own) drawVessel(picture.own);

  const places = picture.rows.map((row) => ({ row, at: project(...row.state) }));
  const taken = [...places.map(({ at }) => at), project(...view.centre)].map(([x, y]) => [x - 7, x + 7, y]);
  for (const { row, at } of places) {
    const picked = row.key === view.selected;
    if (!inSight(at) && !(picked || (row.alarm && picture.own))) continue;
    pen.strokeStyle = pen.fillStyle = colourOf(row.status, colours);
    const [x, y] = inSight(at) ? at : pointOutwards(pen, at, width, height); // no own alarm is out of the picture
    if (view.pending.includes(row.alarm) && Date.now() % 1000 < 600) {
      circle(pen, x, y, 21);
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
    const [length, gap] = [pen.measureText(label).width, row.alarm || picked ? 25 : 14];
    const sides = [x + gap, x - gap - length];
    if (Math.sin(direction(...row.state.slice(2)) ?? 0) > 0) sides.reverse();
    const fitting = sides.filter((left) => left > 0 && left + length < width);
    const free = (left) => !taken.some(([l, r, level]) => Math.abs(level - y) < 13 && left < r && l < left + length);
    const left = fitting.find(free) ?? (picked ? fitting[0] : undefined);
    if (left === undefined) continue;
    taken.push([left - 4, left + length + 4, y]);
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
    pen.fillStyle = lower === null ? colours.doubt : upper > 0 ? colours.danger : colours.clear;
    pen.globalAlpha = lower === null ? 0.2 : 0.35;
    pen.fillRect(start, top, length, base - top);
    pen.globalAlpha = 1;
    if (lower !== null) [top, base].forEach((edge) => pen.fillRect(start, edge - 0.75, length, 1.5));
  });
}
