const subjects = [...document.querySelectorAll(".subject")];
const toggle = document.getElementById("toggle");
const zoom = document.getElementById("zoom");

function enlarge(image) {
  zoom.replaceChildren(image.parentElement.cloneNode(true));
  zoom.firstChild.removeAttribute("id");
  zoom.showModal();
}

function openAll(open) {
  subjects.forEach((subject) => (subject.open = open));
  toggle.textContent = open ? "Close all" : "Open all";
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  const subject = target?.closest(".subject");
  if (subject) subject.open = true;
}

toggle.onclick = () => openAll(toggle.textContent === "Open all");
document.getElementById("copy").onclick = () => {
  getSelection().selectAllChildren(document.getElementById("prose"));
  document.execCommand("copy"); // the clipboard API is not offered to every file: page
};
document.querySelectorAll("main a").forEach((link) => (link.onclick = () => reveal(link.hash)));
document.querySelectorAll("figure img").forEach((image) => {
  image.onclick = () => enlarge(image);
  image.onkeydown = (event) => event.key === "Enter" && enlarge(image);
});
zoom.onclick = () => zoom.close();
addEventListener("hashchange", () => reveal(location.hash));
addEventListener("beforeprint", () => openAll(true));
reveal(location.hash);
