// Drags, pinches, turns of the wheel and taps on an element. Points are pixels from its top left corner.

const SLACK = 8; // that a finger may slip in a tap (px)

const mean = (points) => [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// move(from, to, factor): what lay at `from` goes to `to`, and is magnified by `factor`.
export function followGestures(element, { move, tap }) {
  const fingers = new Map();
  const pointOf = (event) => [event.offsetX, event.offsetY];
  let moved = false;

  element.onpointerdown = (event) => {
    element.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, pointOf(event));
    moved = fingers.size > 1;
  };
  element.onpointermove = (event) => {
    const last = fingers.get(event.pointerId);
    if (!last || (!moved && distance(last, pointOf(event)) < SLACK)) return;
    moved = true;
    const before = [...fingers.values()];
    const after = [...fingers.set(event.pointerId, pointOf(event)).values()];
    const spread = (points) => (points.length > 1 ? Math.max(distance(...points), 1) : 1);
    move(mean(before), mean(after), spread(after) / spread(before));
  };
  element.onpointerup = element.onpointercancel = (event) => fingers.delete(event.pointerId);
  element.onclick = (event) => moved || tap(pointOf(event));
  element.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1); // some browsers count in lines
    move(pointOf(event), pointOf(event), Math.exp(-pixels / (event.ctrlKey ? 100 : 400))); // a touchpad's pinch comes with Ctrl
  };
}
