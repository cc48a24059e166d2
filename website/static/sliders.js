// The controls on a page. Each setting shows a frame that was drawn when the site was built.

function connect(element) {
  const panel = JSON.parse(element.dataset.panel);
  const fields = [...element.querySelectorAll(".controls input, .controls select")];
  const image = element.querySelector("img");

  const place = (field) => {
    if (field.type === "checkbox") return Number(field.checked);
    return field.type === "range" ? Number(field.value) : field.selectedIndex;
  };

  const put = (j, at) => {
    const field = fields[j];
    if (field.type === "checkbox") field.checked = at === 1;
    else if (field.type !== "range") field.selectedIndex = at;
    else {
      const text = panel.controls[j].values[at];
      field.value = at;
      field.setAttribute("aria-valuetext", text);
      field.nextElementSibling.textContent = text;
    }
  };

  // Not every combination has a frame. Obey the control that moved, and keep most of the rest.
  const show = (moved) => {
    const wanted = fields.map(place);
    const misses = (frame) => frame.at.filter((at, j) => at !== wanted[j]).length;
    const frame = panel.frames
      .filter((frame) => frame.at[moved] === wanted[moved])
      .reduce((best, frame) => (misses(frame) < misses(best) ? frame : best));
    frame.at.forEach((at, j) => put(j, at));
    const reset = panel.controls.filter((_, j) => frame.at[j] !== wanted[j]).map((c) => c.label);
    element.querySelector(".moved").textContent = reset.length
      ? `Reset: ${reset.join(", ")}. This page holds some combinations, and the notebook all.`
      : "";
    image.style.visibility = frame.picture ? "visible" : "hidden";
    if (frame.picture) Object.assign(image, { src: panel.folder + frame.picture, alt: frame.alt });
    element.querySelector(".message").innerHTML = frame.message; // escaped by the package
    element.querySelector(".call").textContent = frame.call;
    fetchNeighbours(moved, frame);
  };

  // Load the frames one step either way, so that the next move shows at once.
  const fetchNeighbours = (moved, current) => {
    for (const { at, picture } of panel.frames) {
      const near = at.every((i, j) => Math.abs(i - current.at[j]) === (j === moved ? 1 : 0));
      if (near && picture) new Image().src = panel.folder + picture;
    }
  };

  // A browser may restore the fields after a reload, and the picture is the first one.
  panel.frames[0].at.forEach((at, j) => put(j, at));
  fields.forEach((field, j) => field.addEventListener("input", () => show(j)));
}

document.querySelectorAll(".panel[data-panel]").forEach(connect);
