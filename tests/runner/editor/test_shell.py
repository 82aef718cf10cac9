from editing import document_of


def test_an_example_opens(editor):
    page = editor("heater")
    page.wait_for_function("() => document.title.includes('measureloop')")
    assert document_of(page)["blocks"]["pi"]["kp"] == 8
