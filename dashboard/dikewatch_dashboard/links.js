// Follows the pages' own links without loading the whole application again. Without this they still work.
if (!window.dikewatchLinks) {
  window.dikewatchLinks = true;
  document.addEventListener("click", (event) => {
    const link = event.target.closest('.dw a[href^="./"]');
    if (!link || event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    if (link.pathname !== location.pathname) document.querySelector('[data-testid="stMain"]')?.scrollTo(0, 0);
    history.pushState({}, "", link.href);
    dispatchEvent(new PopStateEvent("popstate"));
  });
}
