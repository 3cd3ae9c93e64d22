from edd_agent.solvers.kernel.sharing import share_out


def test_kernels_go_where_their_steps_are_compiled_anyway():
    paths = {"paths": 6000}
    sizes = {0: paths | {"a": 3000}, 1: {"b": 7000}, 2: paths | {"c": 500}, 3: {"d": 2000}}
    assert share_out(sizes, 2) == [[0, 2], [1, 3]]
    assert share_out({5: paths}, 4) == [[5]]
