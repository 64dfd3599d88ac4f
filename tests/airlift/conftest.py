import pytest


@pytest.fixture(scope="session")
def airlift(run):
    """Run `pbnb airlift`, and expect an exit status."""

    def call(*arguments, status=0, **keywords):
        done = run("pbnb", "airlift", *arguments, **keywords)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return call
