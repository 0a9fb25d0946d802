// A page from a file may not fetch, but it may load a script. The two beside it call `live`.
const POLL_MILLISECONDS = 200;
let hasHeard = false;

const load = (file) => new Promise((resolve) => {
  const script = document.createElement("script");
  script.src = `${encodeURIComponent(file)}?${Date.now()}`;
  script.onload = script.onerror = (event) => {
    script.remove();
    resolve(event.type === "load");
  };
  document.head.append(script);
});

live.hear = ({ version, mistake }) => {
  hasHeard = true;
  live.latest = version;
  const banner = document.getElementById("mistake");
  if (banner.textContent !== mistake) banner.textContent = mistake;
  banner.hidden = !mistake;
};

live.show = ({ version, body }) => {
  live.version = version;
  const place = currentPlace();
  boxes.filter((box) => box.data).forEach((box) => Plotly.purge(box));
  document.getElementById("report").innerHTML = body;
  start(place);
};

(async () => {
  while (await load(live.news)) {
    if (live.latest !== live.version) await load(live.body);
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  }
  if (hasHeard) { // the watch has ended, and has left an ordinary report in this one's place
    history.replaceState({ place: currentPlace() }, "");
    history.scrollRestoration = "manual";
    location.reload();
  }
})();
