// A long list shows its first rows until it is asked for the rest, so that the next list is in sight.

const FIRST_ROWS = 15;

function foldList(list) {
  const rest = [...list.querySelectorAll("tbody tr")].slice(FIRST_ROWS);
  if (!rest.length) return;
  for (const row of rest) row.classList.add("folded");
  const unfold = () => {
    for (const row of rest) row.classList.remove("folded");
    more.remove();
    list.focus({ preventScroll: true });
  };
  const more = html("div", { class: "pager more" }, button(`Show ${number(rest.length)} more`, unfold));
  list.append(more);
}
