"""Headless Chromium, driven over its DevTools pipe."""

import asyncio
import base64
import itertools
import json

from lab.waiting import poll


class Browser:
    """Use it as `async with`. `complaints` has the errors of the page's script, and `asked` its URLs."""

    def __init__(self, profile):
        self._profile, self._numbers, self._tab = profile, itertools.count(1), {}
        self.complaints, self.asked = [], []

    async def __aenter__(self):
        # Only loopback resolves, so the browser's own services reach nothing.
        flags = "--headless --no-sandbox --disable-gpu --no-proxy-server --disable-background-networking"
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*"
        script = f'exec chromium {flags} --remote-debugging-pipe "$@" 3<&0 4>&1 >/dev/null 2>&1'
        command = ["sh", "-c", script, "sh", rules, f"--user-data-dir={self._profile}", "about:blank"]
        pipe = asyncio.subprocess.PIPE
        self._child = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, limit=2**26)
        target = await self._send("Target.createTarget", url="about:blank")
        self._tab = await self._send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Network"):
            await self._send(f"{domain}.enable")
        return self

    async def __aexit__(self, *_):
        self._child.terminate()
        await self._child.wait()

    async def open(self, url):
        await self._send("Page.navigate", url=url)

    async def value(self, script):
        result = await self._send(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    async def shows(self, selector, text):
        async def is_shown():
            script = f"(e => e?.checkVisibility() ? e.textContent : '')(document.querySelector('{selector}'))"
            return text in await self.value(script)

        await poll(f"{selector} shows {text!r}", is_shown)

    async def submit(self, field, text):
        await self.value(f"(e => (e.value = {json.dumps(text)}, e.form.requestSubmit()))(byId('{field}'))")

    async def screenshot(self, path, width=1200):
        for height in (100, None):
            height = height or await self.value("document.documentElement.scrollHeight")
            await self._send(
                "Emulation.setDeviceMetricsOverride",
                width=width,
                height=height,
                deviceScaleFactor=1,
                mobile=False,
            )
        path.write_bytes(base64.b64decode((await self._send("Page.captureScreenshot"))["data"]))

    async def _send(self, method, **params):
        number = next(self._numbers)
        self._child.stdin.write(
            json.dumps({"id": number, "method": method, "params": params, **self._tab}).encode()
        )
        self._child.stdin.write(b"\0")
        while True:
            message = json.loads((await self._child.stdout.readuntil(b"\0"))[:-1])
            if message.get("id") == number:
                assert "error" not in message, message
                return message["result"]
            if message.get("method") == "Runtime.exceptionThrown":
                self.complaints.append(message["params"])
            if message.get("method") == "Network.requestWillBeSent":
                self.asked.append(message["params"]["request"]["url"])
