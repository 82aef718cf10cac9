"""Ways for tests to reach the editor's server and its page."""

import http.client
import json
from types import SimpleNamespace
from urllib.parse import urlsplit


class Client:
    def __init__(self, url):
        self.url = url
        self.port = urlsplit(url).port
        self.token = url.rpartition("=")[2]

    def send(self, method, path, body=None, headers=None):
        """Any request, as it is given. The answer has .status, .headers, .body and .data."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, headers or {})
            answer = connection.getresponse()
            content = answer.read()
        finally:
            connection.close()
        is_json = answer.headers.get("content-type") == "application/json"
        data = json.loads(content) if is_json else None
        return SimpleNamespace(
            status=answer.status, headers=answer.headers, body=content, data=data
        )

    def get(self, route):
        return self.send("GET", f"/{self.token}/api/{route}")

    def post(self, route, /, **data):
        return self.send("POST", f"/{self.token}/api/{route}", json.dumps(data))


def wait_until_ready(page):
    page.wait_for_selector("body[data-ready]")
    return page


def in_store(page, expression):
    """The value of a JavaScript expression on `store`, such as "store.selection"."""
    script = f"""async () => {{
      const main = document.querySelector("script").src;
      const {{ store }} = await import(new URL("core/store.js", main));
      const {{ stringify }} = await import(new URL("core/json.js", main));
      return stringify({expression});
    }}"""
    return json.loads(page.evaluate(script))


def checked(page):
    """The problems of the page's present document."""
    page.wait_for_selector("#status[aria-busy=false]")
    return in_store(page, "store.problems")


def field(page, name):
    """The control of a parameter in the form, such as "kp" or "sensor.time_constant"."""
    return page.locator(f'#inspector [data-parameter="{name}"] :is(input, select, textarea)')


def type_into(control, text):
    control.click()
    control.press("Control+a")
    control.press("Delete")
    control.press_sequentially(text)
    control.press("Enter")


def choose(page, menu, item):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.get_by_role("menu").get_by_role("menuitem", name=item, exact=True).click()


def document_of(page):
    return in_store(page, "store.document")
