from benchmarks.shift import run_shift


def test_two_laps_of_the_plant_need_no_help():
    assert run_shift(8, seed=1) == 0
