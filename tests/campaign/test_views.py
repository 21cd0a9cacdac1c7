import pytest
import yaml

from pivuq_steps.campaign.snakefile import plan_for
from pivuq_steps.errors import InputError
from tests.helpers import write_pairs

CAMERA = {"target": {"pitch": "4 mm"}, "planes": [{"z": 0, "image": "left/B1a.tif"}], "origin": [40, 40]}
VIEWS = {"left": {"images": "left/*.tif"}, "right": {"images": "right/*.tif"}}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    for name, count in (("left", 2), ("right", 2), ("short", 1)):
        write_pairs(folder / name, count)

    def plan(case, **more):
        settings = {"cameras": {"left": CAMERA, "right": CAMERA}, "cases": {"ring": {"views": VIEWS} | case}} | more
        (folder / "campaign.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
        return plan_for([folder / "campaign.yaml"], {})

    plan.folder = folder
    return plan


def test_a_view_takes_the_cases_keys_unless_it_has_its_own(planned):
    views = VIEWS | {"right": VIEWS["right"] | {"background": "mean"}}
    plan = planned({"views": views, "background": "minimum", "dt": "1 ms", "sheet": {"z": "1 mm", "tilt_x": "2°"}})
    left, right = (plan.campaign.cases[view] for view in plan.views["ring"].values())
    assert (left.background, right.background, right.dt) == ("minimum", "mean", 1e-3)
    assert (plan.cases, plan.campaign.cases["ring"].sheet.tilt_x) == (["ring"], 2)


def test_a_sample_sheet_can_list_views(planned):
    (planned.folder / "cases.csv").write_text("case,views.left.images,views.right.images,dt [ms]\nring,left,right,2\n")
    plan = planned({}, cases="cases.csv")
    assert [recording.pairs[0][0].path.parent.name for recording in plan.recordings.values()] == ["left", "right"]


@pytest.mark.parametrize(
    ("case", "more", "message"),
    [
        ({"views": VIEWS | {"right": {"images": "short"}}}, {}, 'view "left" has 2 pairs, but view "right" has 1'),
        ({"views": VIEWS | {"right": VIEWS["left"]}}, {}, "both views start with .*B1a.tif"),
        ({"views": VIEWS | {"right": {"images": "none/*.tif"}}}, {}, 'case "ring": view "right": no '),
        ({"views": VIEWS | {"right": {"mask": "m.png"}}}, {}, 'views.right: it has no "images"'),
        ({"views": VIEWS | {"top": VIEWS["left"]}}, {}, "3 views, but takes one, or two"),
        ({"views": {"top": VIEWS["left"]}}, {}, 'no camera "top". Add it under "cameras", or write one of left, right'),
        ({"views": None, "images": "left", "sheet": {"z": 0}}, {}, '"sheet" needs "views"'),
        ({"scale": "0.1 mm"}, {}, 'give the scale. Leave "scale" out'),
        ({"mask": "m.png"}, {}, '"mask" belongs to one camera'),
        ({"region": {"x": "1 mm"}}, {}, '"region" takes ranges'),
        ({}, {"cameras": {"left": CAMERA, "right": CAMERA | {"origin": None}}}, 'camera "right" has no "origin"'),
        ({"dt": 1}, {"multi_dt": {"m": {"cases": ["ring"]}}}, 'case "ring" has "views"'),
    ],
)
def test_a_mistake_is_named_with_its_remedy(planned, case, more, message):
    with pytest.raises(InputError, match=message):
        planned(case, **more)
