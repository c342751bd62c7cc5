model_args = ['-DCORE_ATOMICS="tests/model/seam.h"', '-DADDRESS_INDEX_SLOTS=2', '-DADDRESS_INDEX_ROOT_BITS=1',
  '-DADDRESS_INDEX_SMALL=0']
model_options = {'c_args': model_args, 'include_directories': root_include}
driver = static_library('driver', 'driver.cpp', override_options: 'cpp_std=c++11',
  cpp_args: '-U_FORTIFY_SOURCE')
model_core = static_library('modelcore', core_sources, kwargs: model_options)
model_kwargs = model_options + {'link_whole': driver, 'link_with': model_core}
model = executable('model', 'scenarios.c', kwargs: model_kwargs)

foreach name : ['two-arrivals', 'three-arrivals', 'set-races', 'move-races', 'offer-races',
    'claim-races', 'record-reused', 'wait-interrupted', 'lock-returns', 'bystanders',
    'gap-in-hints', 'hinted-cycle', 'table-branches', 'share-on-cycle', 'share-set-races',
    'holders-leave', 'free-holder-leaves', 'share-passed-on', 'party-ends-after-round',
    'party-ends-before-round']
  test(name, model, args: [name, '10000'], suite: 'model', timeout: 300)
endforeach

# Each mutant lacks one safeguard, and must fail the named scenario with a wrong count of reports.
mutants = [
  ['fence', 'model/wait.c', '/FENCE(seq_cst)/d', 'two-arrivals'],
  ['owner-reread', 'detect/cycle.c', 's/!edge_stands(/0 > edge_stands(/', 'set-races'],
  ['sequence', 'detect/cycle.c', 's/!wait_goes_on(/0 > wait_goes_on(/', 'wait-interrupted'],
  ['disruption', 'model/wait.c', '/^void wait_end/,/^}/s/core_disrupt();/return;/', 'gap-in-hints'],
  ['team-fence', 'model/team.c', '/FENCE(seq_cst)/d', 'holders-leave'],
  ['team-check', 'model/team.c', 's/(team, TEAM_NEEDS_ONE, team_pool/(team, TEAM_NEEDS_NOTHING, team_pool/', 'free-holder-leaves'],
  ['need-last', 'model/team.c',
   's/return team && is_deserted(team) && team_need(task, wait)/return team_need(task, wait) ? is_deserted(team) : 0/',
   'party-ends-after-round'],
  ['offer-first', 'share.c',
   's/ADD(act.team->counts, TEAM_OFFER/lose(task, act.team, act.bundle, 1, 0); &/; /^ *lose(task, act.team, act.bundle, 1, CAUSE_NONE)/d',
   'share-passed-on'],
  ['share-reread', 'detect/cycle.c', 's/return share_edge_stands(cycle, edge)/return true/', 'share-set-races'],
]
foreach mutant : mutants
  name = 'without-' + mutant[0]
  source = custom_target(name + '.c', input: '../../core' / mutant[1], output: name + '.c',
    command: ['sed', mutant[2], '@INPUT@'], capture: true)
  program = executable(name, 'scenarios.c', source, c_args: [model_args, '-w'], link_whole: driver,
    link_with: model_core, include_directories: root_include)
  test(name, find_program('sh'), suite: 'model', timeout: 300,
    args: ['-c', '"$0" "$1" 200000; [ $? = 1 ]', program, mutant[3]])
endforeach
