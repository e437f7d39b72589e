import contextlib
import os
import re
import signal
import socket
import subprocess
import sysconfig

from tests.support.service import ENVIRONMENT, ROOT


def test_the_walk_through_takes_a_ride_to_its_end_as_written(tmp_path):
    (script,) = [
        block for block in re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "README.md").read_text()) if "jq" in block
    ]
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    # Port 8000 may be another's, so the service and curl are both pointed at a free one from outside the script.
    (tmp_path / ".curlrc").write_text(f'connect-to = "::127.0.0.1:{port}"\nnoproxy = "*"\n')
    env = {
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
        "CURL_HOME": str(tmp_path),
        "STRUCTRIDE_PORT": str(port),
        "STRUCTRIDE_BATCH_SECONDS": "0.5",
    }
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    options = {"cwd": tmp_path, "env": ENVIRONMENT | env, "text": True, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as shell:
        try:
            said, complaints = shell.communicate(timeout=240)  # it returns once the service, too, has closed the pipe
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
    assert (shell.returncode, complaints) == (0, "")
    assert "/readyz" not in (tmp_path / "town/serve.log").read_text()
    assert said.count('"type":"ack"') == 2
    assert said.endswith('"completed"\n')
