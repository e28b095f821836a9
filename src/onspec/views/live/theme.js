// Runs before anything is painted, so that a reload at night never flashes white.
document.documentElement.dataset.theme =
  localStorage.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day");
