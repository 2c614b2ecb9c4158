from release import observe


def test_all_that_a_program_could_use_in_the_release_is_still_there(frozen, study, tmp_path):
    released = set((frozen / "interface.txt").read_text().splitlines())
    assert sorted(released - observe.interface(study, tmp_path)) == []
