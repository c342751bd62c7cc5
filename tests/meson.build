python = find_program('/usr/bin/python3', 'python3')
scenario_runner = files('scenarios.py')
verdict_runner = files('same_verdict.py')
test_env = {'VOW': vow_command.full_path(), 'LIBVOW': libvow.full_path(),
  'PYTHONDONTWRITEBYTECODE': '1'}

subdir('core')
subdir('model')
subdir('programs')
test_env += {'SCENARIO_PROGRAMS': ':'.join(scenario_paths)}

test('random', python, suite: 'random', timeout: 300,
  args: [files('random/compare.py'),
    executable('random-program', 'random/program.c', dependencies: vow_dep), libvow, '500'])

test('random-processes', python, suite: 'random', timeout: 600, depends: libvow,
  args: [files('random/compare_processes.py'),
    executable('random-processes', 'random/processes.c'), vow_command, '150'])

if has_zydis
  test_env += {'VOW_HAS_ZYDIS': '1'}
  test('frame-sizes',
    executable('frame-sizes', 'symbols/frame_size_test.c',
      dependencies: [command_parts, dependency('check'), cc.find_library('dl')]),
    suite: 'symbols', timeout: 600)
endif

foreach name : ['solver', 'verdicts']
  test(name, executable(name, 'analyse' / name + '_test.c',
      dependencies: [command_parts, dependency('check')]),
    suite: 'analyse', timeout: 600)
endforeach

test('thread-states',
  executable('thread-states', 'shared/thread_states_test.c',
    dependencies: [command_parts, dependency('check'), threads]),
  suite: 'shared', timeout: 600)

# scripts/soak links this with libFuzzer; here it is only kept compiling.
static_library('fuzz', 'fuzz/parsers.c', include_directories: root_include,
  dependencies: command_dependencies)

# Tests build these by themselves; here they are only for the linters.
static_library('foreign', 'command/callers.cpp', 'command/confine.c', 'command/foreign.c',
  'command/habits.c', 'command/habits_future.cpp', 'command/other_libc.c',
  'command/short_listing.c', 'command/python/embedded.c', 'command/python/extension.c')

foreach name : ['binding', 'callers', 'command', 'cores', 'explain', 'guesses', 'guide', 'harness',
                'headers', 'history', 'hunt', 'layers', 'opening', 'outside', 'packaging',
                'plumbing', 'processes', 'python', 'reports', 'sharing', 'tables', 'tools',
                'transparency', 'trust']
  test('test_' + name, python, args: files('command' / 'test_' + name + '.py'), env: test_env,
    suite: 'command', timeout: 600)
endforeach
