// A page that has lost its server would go on showing old results as if they were current.
(() => {
  const send = window.fetch.bind(window);
  const banner = Object.assign(document.createElement("div"), {
    className: "toast",
    role: "alert",
    textContent: "The server is not answering, so this page may be out of date.",
  });
  window.fetch = async (...request) => {
    try {
      const response = await send(...request);
      // The sign-in has run out. Loading the page again asks for it.
      if (response.status === 401) location.reload();
      if (response.status === 403) window.onsetmap.notify(await response.clone().text(), "problem");
      if (response.status === 503) document.body.append(banner);
      else banner.remove();
      return response;
    } catch (error) {
      if (error.name !== "AbortError") document.body.append(banner);
      throw error;
    }
  };
})();
