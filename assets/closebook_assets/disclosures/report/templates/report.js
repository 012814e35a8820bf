(() => {
  const details = [...document.querySelectorAll("details")];
  const setOpen = (parts, open) => parts.forEach((part) => (part.open = open));

  const unfold = document.getElementById("unfold");
  unfold.addEventListener("click", () => {
    const open = unfold.classList.toggle("opened");
    setOpen(details, open);
    unfold.textContent = open ? "Close all detail" : "Open all detail";
  });

  if (new URLSearchParams(location.search).has("appendix")) document.getElementById("print-appendix").checked = true;
  document.getElementById("print").addEventListener("click", () => print());
  let folded = [];
  addEventListener("beforeprint", () => setOpen((folded = details.filter((part) => !part.open)), true));
  addEventListener("afterprint", () => setOpen(folded, false));

  const reveal = (hash) => document.getElementById(hash.slice(1))?.closest("details")?.setAttribute("open", "");
  document.addEventListener("click", ({ target }) => reveal(target.closest("a")?.hash ?? ""));
  reveal(location.hash);

  const links = [...document.querySelectorAll("nav a")];
  function markPlace() {
    const here = links.findLast((link) => document.querySelector(link.hash).getBoundingClientRect().top < 120);
    links.forEach((link) => link.classList.toggle("here", link === here));
  }
  addEventListener("scroll", markPlace, { passive: true });
  markPlace();
})();
