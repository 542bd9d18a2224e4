// The page's contents bar and its line charts.
"use strict";

const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const TOUCH = matchMedia("(pointer: coarse)").matches;
const byId = (id) => document.getElementById(id);

// Plotly reads some markup in its labels.
const asText = (words) => words.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function styled(layout) {
  const axis = (own) => ({ automargin: true, zeroline: false, gridcolor: "#eceef2", exponentformat: "none", ...own });
  return {
    margin: { l: 10, r: 10, t: 26, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    dragmode: TOUCH ? false : "zoom", // A finger scrolls the page.
    ...layout,
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  };
}

document.querySelectorAll("h2").forEach((heading, index) => {
  heading.id = `part-${index}`;
  const link = Object.assign(document.createElement("a"), { href: `#${heading.id}` });
  link.textContent = heading.textContent;
  document.querySelector("nav").append(link);
});

// A chart is drawn as it comes near, so that a report of many wells opens at once.
const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      const { data, layout } = JSON.parse(target.nextElementSibling.textContent);
      Plotly.newPlot(target, data, styled(layout), CONFIG);
    }
  },
  { rootMargin: "600px" },
);
document.querySelectorAll(".chart").forEach((chart) => watcher.observe(chart));
