// Mends the markup of Dash's own controls, which keyboards and screen readers would trip on.
(() => {
  const labelOf = (control) => control.closest(".field")?.querySelector("label")?.textContent;
  const name = (text) => (control) => control.setAttribute("aria-label", text(control) ?? "Value");

  // Each selector stops matching once its element is mended.
  const REPAIRS = {
    // Dash tabs to a hidden decoy, which components.css removes, in place of the button.
    "button.dash-dropdown[tabindex='-1']": (button) => (button.tabIndex = 0),
    // Check boxes are marked as a list box, with a control inside each option.
    ".dash-checklist[role=listbox]": (list) => list.setAttribute("role", "group"),
    ".dash-checklist > [aria-selected]"(element) {
      element.removeAttribute("role");
      element.removeAttribute("aria-selected");
    },
    // In a dropdown the focus goes to that control, so it becomes the option.
    "label.dash-dropdown-option[aria-selected]"(label) {
      const control = label.querySelector("input");
      for (const attribute of ["role", "aria-selected"]) {
        if (label.hasAttribute(attribute)) control.setAttribute(attribute, label.getAttribute(attribute));
        label.removeAttribute(attribute);
      }
    },
    ":is(.dash-dropdown-content, .dash-dropdown-options):not([aria-label])": name(() => "Choices"),
    ".dash-datepicker-input-wrapper[aria-expanded]": (box) => box.removeAttribute("aria-expanded"),
    ":is(.dash-slider-thumb, .dash-range-slider-input):not([aria-label])": name(labelOf),
    "input[type=file]:not([aria-label])": name(
      (input) => labelOf(input) ?? input.parentElement.innerText.split("\n")[0],
    ),
  };

  function repair(changes) {
    // A playing map changes many times a second, and has no controls.
    if (changes.every(({ target }) => target.closest("svg, .js-plotly-plot, .headline"))) return;
    for (const [selector, mend] of Object.entries(REPAIRS)) {
      document.querySelectorAll(selector).forEach(mend);
    }
  }

  new MutationObserver(repair).observe(document.body, {
    subtree: true,
    childList: true,
    attributeFilter: ["aria-selected", "aria-expanded"],
  });
})();
