// What all parts of the page share. It also starts Plotly, which the file holds compressed.

export const byId = (id) => document.getElementById(id);

// Plotly reads some markup in its labels.
export const asText = (words) => words.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

export function inflated(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

export function styled(layout) {
  const axis = (own) => ({ automargin: true, zeroline: false, gridcolor: "#eceef2", exponentformat: "none", ...own });
  return {
    margin: { l: 10, r: 10, t: 26, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger scrolls the page.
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

const library = await inflated(byId("plotly").textContent).text();
document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
