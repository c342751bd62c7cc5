# Each entry: program, dependencies, and for each bug its arguments and finding.
pool_bugs = [[['forgotten'], 'omitted-set'], [['starved'], 'starvation']]
demos = [
  ['bank', [], [[[], 'deadlock']]],
  ['cycle', [], [[[], 'deadlock']]],
  ['delegated', [], [[[], 'omitted-set']]],
  ['download', [], [[[], 'omitted-set']]],
  ['glib_pool', [dependency('glib-2.0', include_type: 'system')], pool_bugs],
  ['uv_pool', [dependency('libuv')], pool_bugs],
]

foreach demo : demos
  source = files(demo[0] + '.c')
  program = executable(demo[0], source, dependencies: [vow_dep, demo[1]])
  foreach bug : demo[2]
    test(demo[0] + ' ' + bug[1], find_program('check'), suite: 'demos', depends: libvow,
      args: [vow_command, source, bug[1], program, bug[0]])
  endforeach
endforeach

pipeline = executable('pipeline', 'pipeline.c', dependencies: vow_dep)
foreach stage : ['reader', 'workers', 'writer']
  test('pipeline ' + stage, find_program('check'), suite: 'demos', depends: libvow,
    env: {'HEADLINE': '(' + stage + ')'},
    args: [vow_command, files('pipeline.c'), 'omitted-set', pipeline, stage])
endforeach

test('shutdown', vow_command, suite: 'demos', depends: libvow, timeout: 300,
  args: ['hunt', '--runs=400', '--expect=stall', executable('shutdown', 'shutdown.c', dependencies: threads)])

subdir('bench')
