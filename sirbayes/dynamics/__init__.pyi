from ._flows import Flow as Flow
from ._flows import FlowTable as FlowTable
from ._flows import flow_table as flow_table
