# Draws the charts of docs/ for the scripts. It is not installed.
executable('belay-chart', 'main.c', dependencies: [app_common_dep, jansson])
