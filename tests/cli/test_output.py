from support.live import lslgraph


def test_a_pipe_gets_letters_that_no_one_code_page_has(tmp_path):
    assert "é-ψ-脳.yaml" in lslgraph("check", "é-ψ-脳.yaml", cwd=tmp_path).stderr
