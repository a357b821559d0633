"""The part of Grafana's HTTP API that `push` uses, on loopback.

Statuses and messages are those of its API documentation, dashboards/errors.go and api_provisioning.go.
"""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "glsa_secret_0123"
CLICKHOUSE = "grafana-clickhouse-datasource"


class StandIn:
    def __init__(self):
        self.url = ""
        self.prefix = ""
        self.may_edit = True
        self.is_provisioned = False
        #: If set, the answer to everything, as from a proxy.
        self.page = ""
        self.datasources = [
            {"uid": "P1", "name": "Prometheus", "type": "prometheus"},
            {"uid": "C1", "name": "Network", "type": CLICKHOUSE},
        ]
        self.folders, self.dashboards, self.rule_groups = [], {}, {}

    def answer(self, method, path, authorization, body):
        if not path.startswith(f"{self.prefix}/api/"):
            return 404, {"message": "Not found"}
        if authorization != f"Bearer {TOKEN}":
            return 401, {"message": "Invalid API key"}
        if method != "GET" and not self.may_edit:
            return 403, {"message": "You'll need additional permissions to perform this action."}
        request = f"{method} {path.removeprefix(f'{self.prefix}/api').partition('?')[0]}"
        if request == "GET /datasources":
            return 200, self.datasources
        if request == "GET /folders":
            return 200, self.folders
        if request == "POST /folders":
            # With nested folders, two may have one title.
            self.folders.append({"uid": f"folder{len(self.folders)}", "title": body["title"]})
            return 200, self.folders[-1]
        if request == "POST /dashboards/db":
            return self._save(body)
        if match := re.fullmatch(r"PUT /v1/provisioning/folder/(\w+)/rule-groups/(\w+)", request):
            if not self._has_folder(match[1]) or body["interval"] % 10:
                return 400, {"message": "invalid alert rule"}
            self.rule_groups[match.groups()] = body
            return 200, body
        return 404, {"message": "Not found"}

    def _has_folder(self, uid):
        return any(folder["uid"] == uid for folder in self.folders)

    def _save(self, body):
        uid = body["dashboard"]["uid"]
        if self.is_provisioned:
            return 400, {"message": "Cannot save provisioned dashboard"}
        if len(uid) > 40:
            return 400, {"message": "uid too long, max 40 characters"}
        if not self._has_folder(body["folderUid"]):
            return 400, {"message": "folder not found"}
        if uid in self.dashboards and not body.get("overwrite"):
            return 412, {"message": "The dashboard has been changed by someone else"}
        self.dashboards[uid] = body
        return 200, {"uid": uid, "status": "success"}


@contextmanager
def running():
    grafana = StandIn()

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "null")
            status, answer = grafana.answer(self.command, self.path, self.headers["Authorization"], body)
            content = (grafana.page or json.dumps(answer)).encode()
            self.send_response(200 if grafana.page else status)
            self.send_header("Content-Type", "text/html" if grafana.page else "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = respond

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        grafana.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield grafana
        finally:
            server.shutdown()
