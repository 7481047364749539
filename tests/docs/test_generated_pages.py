import runpy


def test_page_is_in_step_with_the_sql(pytestconfig):
    writer = runpy.run_path(pytestconfig.rootpath / "docs/write_views.py")
    assert writer["PAGE"].read_text(encoding="utf-8") == writer["page"](), "run: python docs/write_views.py"
