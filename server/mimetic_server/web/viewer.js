// plotly.js, which the gateway serves from its package. It is fetched when it is first needed.

// plotly.js adds a style sheet for maps unless this element exists. The page's policy refuses it.
const MAP_STYLES = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
// With no mode bar, the library makes no markup from strings and has no button that leads away.
const CONFIG = { displayModeBar: false, scrollZoom: true, doubleClick: false, showTips: false };

let loading;

export function loadViewer() {
  if (!loading) {
    document.head.append(Object.assign(document.createElement("meta"), { id: MAP_STYLES }));
    loading = import("../page/plotly.js").then(
      () => globalThis.Plotly,
      () => Promise.reject(new Error("The viewer could not be loaded. Reload the page.")),
    );
  }
  return loading;
}

/** Text for a title or a tick, in which plotly.js would otherwise obey tags such as links. */
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const labelled = (name, unit) => plain(unit ? `${name} (${unit})` : name);

let spatial;

/** Whether this browser can draw in 3D. */
export const drawsInSpace = () =>
  (spatial ??= Boolean(document.createElement("canvas").getContext("webgl")));

/** The page's own colours, which follow the user's choice of light or dark. */
export function theme() {
  const style = getComputedStyle(document.documentElement);
  const [ink, line, accent] = ["ink", "line", "accent"].map((name) =>
    style.getPropertyValue(`--${name}`).trim(),
  );
  return { ink, line, accent };
}

export async function draw(node, traces, layout) {
  const clear = "rgba(0,0,0,0)";
  const common = {
    paper_bgcolor: clear,
    plot_bgcolor: clear,
    font: { family: "system-ui, sans-serif", size: 12, color: theme().ink },
    showlegend: false,
    width: node.clientWidth,
  };
  await (await loadViewer()).react(node, traces, { ...common, ...layout }, CONFIG);
}

/** Calls `redraw` when the node's width changes, and frees the plot once `signal` aborts. */
export function keep(node, signal, redraw) {
  let width;
  const observer = new ResizeObserver(() => {
    if (width && node.clientWidth && width !== node.clientWidth) redraw();
    width = node.clientWidth;
  });
  observer.observe(node);
  signal.addEventListener("abort", () => {
    observer.disconnect();
    globalThis.Plotly?.purge(node);
  });
  // The wheel scrolls the page, until the user has turned to the plot.
  const wheel = (event) =>
    document.activeElement === node || event.ctrlKey || event.stopPropagation();
  node.addEventListener("wheel", wheel, { capture: true, passive: true });
  node.addEventListener("pointerdown", () => node.focus({ preventScroll: true }), true);
}
