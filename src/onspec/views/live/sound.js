// The tones. The choice outlasts a reload, but a browser may hold sound back until the page is touched.

const TUNES = {
  alarm: { pitch: 880, beeps: 3, every: 1200 },
  warning: { pitch: 660, beeps: 2, every: 4000 },
  fault: { pitch: 440, beeps: 1, every: 1200 },
};
let audio = localStorage.sound === "on" ? new AudioContext() : null;
let playedAt = -Infinity;

export const soundState = () => (!audio ? "off" : audio.state === "running" ? "on" : "held");
export const allowSound = () => audio?.resume();

export function switchSound() {
  if (soundState() === "held") return; // this touch allows it
  audio = audio ? void audio.close() : new AudioContext();
  localStorage.sound = audio ? "on" : "off";
  if (audio) beep(TUNES.alarm.pitch, 0);
}

// Call it often: it keeps the tune's own pace.
export function play(name) {
  const { pitch, beeps, every } = TUNES[name];
  if (soundState() !== "on" || performance.now() - playedAt < every) return;
  playedAt = performance.now();
  for (let count = 0; count < beeps; count++) beep(pitch, 0.25 * count);
}

function beep(frequency, delay) {
  const tone = new OscillatorNode(audio, { frequency });
  tone.connect(audio.destination);
  tone.start(audio.currentTime + delay);
  tone.stop(audio.currentTime + delay + 0.17);
}
