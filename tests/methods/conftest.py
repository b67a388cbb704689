import pytest

from gaitstream_training.corpus.recordings import read_corpus
from support.mixed_corpus import write_mixed_corpus


@pytest.fixture(scope="session")
def mixed_corpus(tmp_path_factory):
    return write_mixed_corpus(tmp_path_factory.mktemp("mixed"))


@pytest.fixture(scope="session")
def train_split(mixed_corpus):
    return read_corpus(mixed_corpus, "train")


@pytest.fixture(scope="session")
def held_split(mixed_corpus):
    return read_corpus(mixed_corpus, "test")
