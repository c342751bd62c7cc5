# The core, apart from sys.c, which tests and models replace.
core_sources = files('core.c', 'cycle.c', 'finding.c', 'graph.c', 'hold.c', 'idle.c', 'list.c',
  'policy.c', 'pool.c', 'promise.c', 'site.c', 'slab.c', 'table.c', 'task.c', 'wait.c', 'walk.c')
core_sys_source = files('sys.c')
