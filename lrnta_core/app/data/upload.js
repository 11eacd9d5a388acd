// The upload field. A new choice of files replaces the last, and an upload outlasts a change of page.

import { make, setClosable } from "../viewer/js/dom.js";

const KINDS = "ENVI (header and data), GeoTIFF, NetCDF, HDF5, MATLAB, .npy, CSV, pictures, .lrnta, or a zip";
const underWay = new Map();

/** Returns a field that posts to `url/place`. `limit` is in MB, and `token()` gives the visitor's secret. */
export function uploadField(place, limit, url, token) {
  const message = make("div", { class: "lr-notice", role: "alert" });
  const bar = make("progress", { hidden: true });
  const send = (files) => {
    if (!files.length) return;
    underWay.get(place)?.abort();
    const isTooLarge = files.reduce((sum, file) => sum + file.size, 0) > limit * 2 ** 20;
    setClosable(
      message,
      isTooLarge
        ? `An upload may have at most ${limit.toLocaleString("en")} MB. Crop the file, or open it by its path.`
        : "",
    );
    if (isTooLarge) return;
    const [request, form] = [new XMLHttpRequest(), new FormData()];
    for (const file of files) form.append("file", file);
    request.upload.onprogress = ({ loaded, total }) =>
      Object.assign(bar, { hidden: false, value: loaded / total });
    request.onerror = () =>
      setClosable(message, "The upload broke off. Check the connection, and try again.");
    request.onload = () => {
      const isFromProxy = request.status >= 400 && /^\s*(<|$)/.test(request.responseText);
      const refusal = `A proxy refused the upload with status ${request.status}. It must pass /lrnta/, and files of this size.`;
      setClosable(message, isFromProxy ? refusal : request.responseText);
    };
    request.onloadend = () => (bar.hidden = true);
    request.open("POST", `${url}/${place}`);
    request.setRequestHeader("X-Visitor", token());
    request.setRequestHeader("X-Name", encodeURIComponent(files[0].name.toWellFormed()));
    request.send(form);
    underWay.set(place, request);
  };
  const input = make("input", { type: "file", multiple: true, "aria-label": "Upload" });
  input.addEventListener("change", () => {
    send([...input.files]);
    input.value = ""; // Otherwise the same file could not be chosen twice.
  });
  const zone = make(
    "label",
    { class: "lr-drop" },
    input,
    make("strong", {}, "Choose files, or drop them here"),
    make("small", {}, KINDS),
  );
  zone.addEventListener("dragover", (event) => event.preventDefault());
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    send([...event.dataTransfer.files]);
  });
  return make("div", { class: "lrnta" }, zone, bar, message);
}
