run_scenarios = find_program('run.py')
scenario_main = static_library('scenario', 'scenario.c', dependencies: vow_dep)

programs = demos
foreach source : []
  name = source.split('.')[0]
  programs += [[name, files(source), executable(name, source, link_with: scenario_main,
                                                dependencies: [vow_dep, threads])]]
endforeach

if is_variable('vow_command')
foreach program : programs
  test(program[0], run_scenarios, args: [vow_command, libvow, program[1], program[2]],
       suite: 'programs', timeout: 300)
endforeach
endif
