from types import FunctionType

from tests.mutation.mutants import mutants

SOURCE = """
class Battery:
    @property
    def room(self):
        return min(self - 2, 5)
"""


def test_each_mutant_of_a_decorated_method_runs_with_one_change(tmp_path):
    (path := tmp_path / "battery.py").write_text(SOURCE)
    results = {
        str(mutant).partition(": ")[2]: [FunctionType(mutant.code(), {})(x) for x in (1, 10)]
        for mutant in mutants(path)
    }
    assert results == {"min(self - 2, 5) -> self - 2": [-1, 8], "self - 2 -> self + 2": [3, 5]}
