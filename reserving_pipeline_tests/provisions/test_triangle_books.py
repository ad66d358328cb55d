from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.provisions.provisions import technical_provisions
from reserving_pipeline.reports.reinsurance import reinsurance_chapter
from reserving_pipeline_tests.close.closes import selection
from reserving_pipeline_tests.close.test_triangle_books import END, KEYS, booked, cells, project_of
from reserving_pipeline_tests.provisions.books import flat_curve, treaty

# Gross, the reserves are 0, 60, 390 and 920. Net, the factors are 1.5, 1.2 and 1, and the reserves
# 0, 0, 90 and 320.
NET = {2020: [100, 150, 180, 180], 2021: [200, 300, 360], 2022: [300, 450], 2023: [400]}
AS_NET = 'net_paid = "net"\n' + treaty("net_triangles")


def provisions(folder, extra, net=NET, as_of=END):
    rows = [
        row | {"net": other["paid"], "line": "A"}
        for row, other in zip(cells(), cells(net), strict=True)
    ]
    extra += flat_curve(folder) + "[close.lines]\nA = 4\n"
    project = project_of(folder, rows, f'{KEYS}segment = "line"\n{extra}')
    return technical_provisions(*booked(project, as_of), project, folder / "out")


def test_a_quota_share_and_a_stop_loss_apply_to_the_triangles(tmp_path):
    # The ultimates are 330, 660, 990 and 1,320, of which the quota share leaves half.
    treaties = treaty("quota_share", share=0.5) + treaty("stop_loss", attachment=310, limit=200)
    result = provisions(tmp_path, treaties)
    assert result.net["net_reserve"].to_list() == pytest.approx([0, 10, 10, 260])
    assert result.lines.checks["passed"].all()


def test_net_triangles_give_the_net_chain_ladder(tmp_path):
    result = provisions(tmp_path, AS_NET)
    assert result.net["ceded_paid"].to_list() == [150, 240, 150, 0]
    assert result.net["net_reserve"].to_list() == pytest.approx([0, 0, 90, 320])
    paid = result.lines.s19.filter(side="net", block="paid", origin="2020")["amount"]
    assert paid.to_list() == [100, 50, 30, 0, 0, 180]
    assert result.lines.checks["passed"].all()
    assert reinsurance_chapter(result).tables["ceded.csv"]["reserve"].sum() == pytest.approx(960)
    earlier = provisions(tmp_path, AS_NET, as_of=date(2022, 12, 31))
    assert earlier.net["net_reserve"].to_list() == pytest.approx([0, 60, 240])


def test_net_triangles_follow_the_booking_and_inure_to_later_treaties(tmp_path):
    extra = AS_NET + treaty("quota_share", share=0.5)
    extra += selection(origins=[2023], ultimate=860) + selection(origins=[2020], ultimate=363)
    net = provisions(tmp_path, extra).net["net_reserve"]
    assert net.to_list() == pytest.approx([33 * 180 / 330 / 2, 0, 45, 80])


@pytest.mark.parametrize(("amount", "alert"), [(500, "exceed the gross"), (0, "hold nothing")])
def test_unlikely_net_amounts_are_named(tmp_path, amount, alert):
    (found,) = provisions(tmp_path, AS_NET, NET | {2023: [amount]}).alerts
    assert alert in found and "A 2023" in found


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (treaty("excess_of_loss", attachment=100), "needs single claims.*Name net_paid"),
        (treaty("net_triangles"), "needs net_paid"),
        ('net_paid = "net"\n', 'must have kind = "net_triangles"'),
        ('net_incurred = "net"\n', "net_paid with paid"),
        ('net_paid = "net"\n' + treaty("net_triangles", share=0.5), "remove share"),
    ],
)
def test_what_triangles_cannot_cede_is_refused_with_the_remedy(tmp_path, extra, message):
    with pytest.raises(InputError, match=message):
        provisions(tmp_path, extra)
