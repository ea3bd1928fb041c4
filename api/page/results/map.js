// The bridges as points that can be panned, zoomed and picked. No other host is asked, so there is no base map.

import { h, hint, library, row } from "../common/dom.js";
import { counted } from "../common/format.js";

/** @typedef {import("./bridges.js").Bridge} Bridge */

const REACH = 12; // pixels within which a click picks a point
/** In the order of drawing, with each radius in pixels. Size tells them apart as well as colour does. */
const CONDITIONS = new Map([
  ["good", 2],
  ["fair", 2.6],
  ["poor", 4.2],
]);

/**
 * Null if no bridge has a position.
 * @param {Bridge[]} bridges
 * @param {(bridge: Bridge) => void} onPick
 * @param {(isInView: ((bridge: Bridge) => boolean) | null) => void} onBounds
 * @param {AbortSignal} signal
 */
export async function bridgeMap(bridges, onPick, onBounds, signal) {
  const placed = bridges.filter(({ outlook }) => outlook.latitude !== null && outlook.longitude !== null);
  if (!placed.length) return null;
  await Promise.all([library("leaflet/leaflet.css"), library("leaflet/leaflet.js")]);
  const where = (/** @type {Bridge} */ { outlook }) => L.latLng(outlook.latitude ?? 0, outlook.longitude ?? 0);
  /** Each bridge in pixels at zoom 0. */
  const points = new Map(placed.map((bridge) => [bridge, L.CRS.EPSG3857.latLngToPoint(where(bridge), 0)]));
  const host = h("div", { className: "map", role: "application", "aria-label": "Map of the bridges. Arrows move it." });
  const map = L.map(host, {
    attributionControl: false,
    maxZoom: 17,
    zoomSnap: 0.25,
    zoomAnimation: false,
    fadeAnimation: false,
  });
  const canvas = h("canvas");
  host.prepend(canvas);
  let shown = placed;
  let isSized = false;
  /** @type {Bridge | undefined} */
  let selected;
  /** @type {L.Layer | undefined} */
  let mark;

  /** Each shown bridge that is in view, with its place in the element. */
  function inView() {
    const [scale, { min = L.point(0, 0) }, size] = [2 ** map.getZoom(), map.getPixelBounds(), map.getSize()];
    const all = shown.map((bridge) => {
      const point = /** @type {L.Point} */ (points.get(bridge));
      return { bridge, x: point.x * scale - min.x, y: point.y * scale - min.y };
    });
    return all.filter(({ x, y }) => x > -REACH && y > -REACH && x < size.x + REACH && y < size.y + REACH);
  }

  // One canvas, since a layer for each of 60,000 bridges would take seconds.
  function paint() {
    const size = map.getSize();
    Object.assign(canvas, { width: size.x * devicePixelRatio, height: size.y * devicePixelRatio });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    const dots = inView();
    const growth = dots.length < 200 ? 1.6 : dots.length > 10_000 ? 0.6 : 1;
    pen.scale(devicePixelRatio, devicePixelRatio);
    for (const [condition, radius] of CONDITIONS) {
      pen.fillStyle = getComputedStyle(host).getPropertyValue(`--${condition}`);
      for (const { x, y } of dots.filter(({ bridge }) => bridge.outlook.condition === condition)) {
        pen.beginPath();
        pen.arc(x, y, radius * growth, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  function markSelected() {
    mark?.remove();
    if (!selected || !points.has(selected)) return;
    const label = h("span", {}, selected.id); // Leaflet would take a string as markup
    mark = L.circleMarker(where(selected), { radius: 9, className: "picked", fill: false, interactive: false });
    mark.bindTooltip(label, { permanent: true, direction: "top", offset: [0, -8] }).addTo(map);
    map.panInside(where(selected), { padding: [40, 40], animate: false });
  }

  function fit() {
    if (shown.length)
      map.fitBounds(L.latLngBounds(shown.map(where)), { padding: [20, 20], maxZoom: 14, animate: false });
  }

  const limit = h("input", { type: "checkbox" });
  const report = () => {
    const bounds = map.getBounds();
    onBounds(limit.checked ? (bridge) => points.has(bridge) && bounds.contains(where(bridge)) : null);
  };
  limit.onchange = report;
  map.on("move resize", paint);
  map.on("moveend", () => limit.checked && report());
  map.on("click", ({ containerPoint: { x, y } }) => {
    const near = inView().map((dot) => ({ ...dot, distance: Math.hypot(dot.x - x, dot.y - y) }));
    const [nearest] = near.filter(({ distance }) => distance <= REACH).sort((a, b) => a.distance - b.distance);
    if (nearest) onPick(nearest.bridge);
  });
  map.setView(where(placed[0]), 0);
  L.control.scale().addTo(map);
  const sizing = new ResizeObserver(() => {
    if (!host.clientWidth) return;
    map.invalidateSize({ animate: false });
    if (isSized) return;
    isSized = true;
    fit();
    markSelected();
  });
  sizing.observe(host);
  signal.addEventListener("abort", () => [sizing.disconnect(), map.remove()]);

  const key = [...CONDITIONS.keys()].map((name) => h("span", { className: `condition ${name}` }, name));
  const unplaced = bridges.length - placed.length;
  return {
    element: h(
      "div",
      {},
      host,
      row(...key, h("label", {}, limit, " List only those in view")),
      unplaced > 0 && hint(`Not on the map, for want of a position: ${counted(unplaced, "bridge")}.`),
    ),
    /** @param {Bridge[]} passing */
    show(passing) {
      shown = passing.filter((bridge) => points.has(bridge));
      if (!isSized) return;
      if (!limit.checked) fit();
      paint();
    },
    /** @param {Bridge | undefined} bridge */
    select(bridge) {
      selected = bridge;
      if (isSized) markSelected();
    },
  };
}
