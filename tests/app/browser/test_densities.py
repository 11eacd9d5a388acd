import re

import numpy as np

import lrnta_core as lr
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    ZERO,
    curves,
    expect,
    fill,
    go_to,
    metric,
    number,
    pick,
    pictures,
    press,
    run_to_zero,
    save,
    unfold_constraints,
    until,
    visit,
)


def test_a_density_of_ten_modes_is_shown_by_its_slices_and_marginals(page, server, tmp_path):
    x = lr.datasets.markov_chain(10, 16)
    visit(page, server, "?data=chain&order=10&size=16&ranks=4&iterations=20&mass=keep")
    press(page, "Step")
    expect(number(page, "Negative entries")).to_contain_text("≈ ")
    assert pictures(page)[1]["red"] > 0 and page.evaluate(CUT_OR_OVERPRINTED) == []
    press(page, "Resume")
    expect(page.get_by_text(ZERO)).to_contain_text("by nonnegative cores")
    expect(number(page, "Mass")).to_have_text("100.00 %")
    save(page, "Download", "Factors (.npz)").save_as(tmp_path / "a.npz")
    y = lr.Result.load(tmp_path / "a.npz").tensor
    pick(page, "Slice across", "Modes 3, 6")
    fill(page, "i₁", 5)
    at = (5, 8, slice(None), 8, 8, slice(None), 8, 8, 8, 8)

    def shows(board, arrays):
        shown = [one["channels"][0] for one in pictures(page, board)[:2]]
        return np.allclose(shown, arrays, 1e-4, 1e-6 * arrays[0].max())

    until(page, lambda: shows(0, [x[at], y[at]]))
    pick(page, "Show", "Marginals")
    until(page, lambda: shows(1, [t.marginal(2, 5) for t in (x, y)]))
    np.testing.assert_allclose(curves(page, "marginal")[1]["y"], y.marginal(2), 1e-5, 1e-9)
    go_to(page, "Compress")
    expect(page.get_by_text("needs every entry")).to_be_visible()
    go_to(page, "Data")
    expect(metric(page, "Entries")).to_have_text("1.1e12")
    until(page, lambda: np.allclose(curves(page, "marginal")[0]["y"], x.marginal(2), 1e-5, 1e-9))


def test_the_constraints_are_chosen_in_the_sidebar_and_kept_in_the_link(page, server, tmp_path):
    visit(page, server, "?data=mixture&size=20&order=3&ranks=5")
    expect(page.get_by_text("Factors in float32")).to_be_hidden()
    unfold_constraints(page)
    page.get_by_role("radio", name="Keep").click()
    fill(page, "Upper bound", 0.7)
    page.get_by_text("Factors in float32").click()
    until(page, lambda: "mass=keep&upper=0.7&dtype=float32" in page.url)
    expect(page.get_by_text("In use:")).to_have_text(re.compile("mass kept.*below 0.*7.*float32"))
    run_to_zero(page)
    expect(number(page, "Mass")).to_have_text("100.00 %")
    save(page, "Download", "Factors (.npz)").save_as(tmp_path / "a.npz")
    entries = lr.Result.load(tmp_path / "a.npz").tensor.to_dense()
    assert entries.dtype == np.float32 and entries.min() >= 0 and 0.69 < entries.max() <= 0.7
    exec(save(page, "Download", "Python").path().read_text(), found := {})
    np.testing.assert_array_equal(found["tensor"].to_dense(), entries)
