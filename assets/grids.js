// Functions that a grid's columns can name. Dates read as `date_only` in words.py writes them.
(() => {
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const PARTS = { year: 1, month: 2 };

  Object.assign((window.dashAgGridFunctions ??= {}), {
    datesInWords: (text, period) =>
      text?.replace(/(\d{4})-(\d\d)-(\d\d)/g, (_, year, month, day) =>
        [Number(day), MONTHS[month - 1], year].slice(-(PARTS[period] ?? 3)).join(" "),
      ),
    withCommas: (count) => count?.toLocaleString("en-US"),
  });
})();
