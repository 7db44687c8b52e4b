// Measures the report in each iframe as the browser laid it out, and replaces the body with
// what it found.

const SMALLEST_LEGIBLE_PX = 9.5;

const overlap = (a, b) =>
  Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
  Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;

const sticksOut = (a, b) =>
  a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2 || a.bottom > b.bottom + 2;

function inspect(page) {
  const problems = [];
  const root = page.documentElement;
  if (root.scrollWidth > root.clientWidth) problems.push("the page scrolls sideways");
  const charts = page.querySelectorAll("svg[role=img]");
  for (const chart of charts) {
    const complain = (what) => problems.push(`${chart.getAttribute("aria-label")}: ${what}`);
    const frame = chart.getBoundingClientRect();
    const zoom = frame.width / chart.viewBox.baseVal.width;
    const labels = [...chart.querySelectorAll("text")].filter((text) => text.textContent.trim());
    if (labels.length < 4) complain("too few labels");
    labels.forEach((label, index) => {
      const [box, name] = [label.getBoundingClientRect(), label.textContent.trim()];
      if (label.getAttribute("font-size") * zoom < SMALLEST_LEGIBLE_PX) complain(`${name} is tiny`);
      if (sticksOut(box, frame)) complain(`${name} is cut off`);
      if (labels.slice(0, index).some((other) => overlap(box, other.getBoundingClientRect()))) {
        complain(`${name} overlaps another label`);
      }
    });
  }
  return { charts: charts.length, problems };
}

addEventListener("load", () => {
  const frames = [...document.querySelectorAll("iframe")];
  document.body.textContent = JSON.stringify(frames.map((frame) => inspect(frame.contentDocument)));
});
