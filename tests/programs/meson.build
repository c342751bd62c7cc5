# Each entry: program, source, options.
scenario_programs = [
  ['policy', 'policy.c', []],
  ['cycles', 'cycles.c', []],
  ['locks', 'locks.c', []],
  ['stalls', 'stalls.c', []],
  ['cancels', 'cancels.c', []],
  ['leaving', 'leaving.c', []],
  ['faults', 'faults.c', []],
  ['pools', 'pools.c', []],
  ['rounds', 'rounds.c', []],
  ['shares', 'shares.c', []],
  ['shares_outside', 'shares_outside.c', []],
  ['streams', 'streams.c', []],
  ['execs', 'execs.c', []],
  ['clones', 'clones.c', []],
  ['in_flight', 'in_flight.c', []],
  ['processes', 'processes.c', []],
  ['ways_out', 'ways_out.c', []],
  ['variants', 'variants.c', []],
  ['odd', 'odd.c', []],
  ['outside', 'outside.c', []],
  ['outside-unoptimised', 'outside.c', ['optimization=0']],
  ['other_locks', 'other_locks.c', []],
  ['loader', 'loader.c', []],
  ['orders', 'orders.c', []],
  ['cxx', 'cxx.cpp', ['optimization=2']],
  ['cxx-unoptimised', 'cxx.cpp', ['optimization=0']],
  ['futures', 'futures.cpp', ['optimization=2']],
  ['futures-unoptimised', 'futures.cpp', ['optimization=0']],
]
plugins = [shared_module('plugin', 'plugin.cpp', dependencies: threads),
           shared_module('poster', 'poster.c', dependencies: threads)]

glib = dependency('glib-2.0', include_type: 'system')
scenario_paths = []
foreach entry : scenario_programs
  # Tail calls would drop the frames that the scenarios look for.
  program = executable(entry[0], entry[1], override_options: entry[2], build_rpath: '$ORIGIN',
    c_args: '-fno-optimize-sibling-calls',
    dependencies: [vow_dep, entry[0] == 'other_locks' ? glib : [],
                   cc.find_library('dl', required: false),
                   cc.find_library('rt', required: false)])
  scenario_paths += program.full_path()
  if entry[0] == 'cancels' and get_option('b_sanitize') != 'none'
    continue  # AddressSanitizer cannot follow any of its scenarios
  endif
  test(entry[0], python, suite: 'programs', timeout: 300, depends: plugins, env: test_env,
    args: [scenario_runner, files(entry[1]), program])
  if not entry[0].endswith('-unoptimised')
    # A single look at descriptors proves nothing while another test has some in flight.
    test('verdicts-' + entry[0], python, suite: 'verdicts', timeout: 600, depends: plugins,
      is_parallel: entry[0] != 'processes',
      env: test_env, args: [verdict_runner, files(entry[1]), program])
  endif
endforeach

if meson.get_compiler('cpp').has_header('barrier', args: '-std=c++2a')
  foreach level : ['0', '2']
    program = executable('cxx20-O' + level, 'cxx20.cpp', dependencies: vow_dep,
      override_options: ['cpp_std=c++2a', 'optimization=' + level])
    test('cxx20-O' + level, python, suite: 'programs', timeout: 300, env: test_env,
      args: [scenario_runner, files('cxx20.cpp'), program])
  endforeach
  test('verdicts-cxx20', python, suite: 'verdicts', timeout: 600, env: test_env,
    args: [verdict_runner, files('cxx20.cpp'), program])
endif

foreach source : get_option('b_sanitize') == 'none' ? ['cxx', 'futures'] : []
  foreach level : ['0', '2']
    name = source + '-libc++-O' + level
    program = custom_target(name, input: source + '.cpp', output: name, depfile: name + '.d',
      command: [find_program('clang++'), '-stdlib=libc++', '-std=c++17', '-g', '-O' + level, '-pthread',
        '-I' + meson.project_source_root() / 'annotate', '-MD', '-MF', '@DEPFILE@', '@INPUT@', '-o', '@OUTPUT@'])
    test(name, python, suite: 'programs', timeout: 300, env: test_env,
      args: [scenario_runner, files(source + '.cpp'), program])
  endforeach
endforeach

# The tests of the command drive these.
foreach name : ['hung', 'leads']
  executable(name, name + '.c', dependencies: vow_dep, c_args: '-fno-optimize-sibling-calls')
  executable(name + '-unoptimised', name + '.c', dependencies: vow_dep,
    override_options: 'optimization=0')
endforeach
executable('rare', 'rare.c', dependencies: vow_dep, c_args: '-fno-optimize-sibling-calls')
executable('rare-blocks', 'rare.c', dependencies: [vow_dep, hunt_dep])
executable('steady', 'steady.c', dependencies: vow_dep)

# For scripts/bench.
foreach name : ['orders', 'rare']
  executable(name + '-tsan', name + '.c', dependencies: vow_dep, build_by_default: false,
    override_options: 'b_sanitize=none', c_args: '-fsanitize=thread', link_args: '-fsanitize=thread')
endforeach
