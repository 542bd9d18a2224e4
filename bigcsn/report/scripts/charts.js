// The page's charts. Each is drawn as it comes near, so that a report of many wells opens at once.

import { styled } from "./page.js";
import { CONFIG } from "./saving.js";

const waiting = new Set(document.querySelectorAll(".chart"));

function drawChart(element) {
  if (!waiting.delete(element)) return;
  const { data, layout, title } = JSON.parse(element.nextElementSibling.textContent);
  const axes = `${layout.xaxis.title.text}, ${layout.yaxis.title.text}`;
  element.dataset.caption = [element.closest(".charts").dataset.subject, title || axes].filter(Boolean).join(": ");
  Plotly.newPlot(element, data, styled(layout), CONFIG);
}

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) if (isIntersecting) drawChart(target);
  },
  { rootMargin: "600px" },
);
for (const element of waiting) watcher.observe(element);

// On paper everything shows. The page keeps its width, for which the charts were drawn, and is shrunk to fit.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  for (const part of closed) part.open = true;
  document.body.style.width = getComputedStyle(document.body).width;
  for (const element of waiting) drawChart(element);
  const restore = () => {
    for (const part of closed) part.open = false;
    document.body.style.width = "";
  };
  addEventListener("afterprint", restore, { once: true });
});
