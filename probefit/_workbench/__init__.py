"""The workbench, probefit's interface in a web browser, which `probefit serve` opens.

server.py is a local web server. It serves the JavaScript in pages/, and passes each request for
work (a *task*, listed in task_list.py) to a worker process. All files are kept in one folder.
"""
