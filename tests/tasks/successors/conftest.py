import pytest


@pytest.fixture
def quick_unless_explained(request):
    """`explain` needs the service checks."""
    if "explained" not in request.node.name:
        request.getfixturevalue("without_reports")
