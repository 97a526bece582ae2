from ._server import local_server as local_server
