import pytest

from cabsig.configs.errors import InputError
from cabsig.sinks.folder.output_folder import OutputFolder


def test_a_file_in_the_place_of_a_folder_is_refused_before_anything_is_published(tmp_path):
    (tmp_path / "labels").write_text("mine")
    with OutputFolder(tmp_path) as folder:
        drafts = folder.start_drafts()
        (drafts / "labels").mkdir()
        for name in ("errors.csv", "labels/trip.txt"):
            (drafts / name).write_text("ours")
        with pytest.raises(InputError, match=r"labels: is a file.* -o"):
            folder.publish(folder.draft_digests())
    assert [path.name for path in tmp_path.iterdir()] == ["labels"]
    assert (tmp_path / "labels").read_text() == "mine"
