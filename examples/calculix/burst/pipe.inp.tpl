** A slice of a thick pipe in plane strain, elastic and perfectly plastic. Units: N, mm, MPa.
*NODE, NSET=NALL
1, {{bore}}, 0
2, {{bore + wall / 6}}, 0
3, {{bore + 2 * wall / 6}}, 0
4, {{bore + 3 * wall / 6}}, 0
5, {{bore + 4 * wall / 6}}, 0
6, {{bore + 5 * wall / 6}}, 0
7, {{bore + wall}}, 0
11, {{bore}}, 2
13, {{bore + 2 * wall / 6}}, 2
15, {{bore + 4 * wall / 6}}, 2
17, {{bore + wall}}, 2
21, {{bore}}, 4
22, {{bore + wall / 6}}, 4
23, {{bore + 2 * wall / 6}}, 4
24, {{bore + 3 * wall / 6}}, 4
25, {{bore + 4 * wall / 6}}, 4
26, {{bore + 5 * wall / 6}}, 4
27, {{bore + wall}}, 4
*ELEMENT, TYPE=CAX8R, ELSET=PIPE
1, 1, 3, 23, 21, 2, 13, 22, 11
2, 3, 5, 25, 23, 4, 15, 24, 13
3, 5, 7, 27, 25, 6, 17, 26, 15
*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
*PLASTIC
{{strength}}, 0
*SOLID SECTION, ELSET=PIPE, MATERIAL=STEEL
*BOUNDARY
NALL, 2
** The pressure rises to ten times its value, so that every run ends in collapse. The smallest
** increment, 1e-5, sets how sharply that is found.
*STEP, INC=500
*STATIC
0.05, 1, 1e-5, 0.05
*DLOAD
1, P4, {{10 * pressure}}
*END STEP
