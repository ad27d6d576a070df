** A tubular steel mast, 4 m high and clamped at its foot. Units: N, mm, MPa.
*NODE, NSET=NALL
1, 0, 0, 0
2, 0, 0, 10
3, 0, 0, 20
4, 0, 0, 219
5, 0, 0, 418
6, 0, 0, 617
7, 0, 0, 816
8, 0, 0, 1015
9, 0, 0, 1214
10, 0, 0, 1413
11, 0, 0, 1612
12, 0, 0, 1811
13, 0, 0, 2010
14, 0, 0, 2209
15, 0, 0, 2408
16, 0, 0, 2607
17, 0, 0, 2806
18, 0, 0, 3005
19, 0, 0, 3204
20, 0, 0, 3403
21, 0, 0, 3602
22, 0, 0, 3801
23, 0, 0, 4000
** The first element is short, since the clamp stiffens it.
*ELEMENT, TYPE=B32R, ELSET=TUBE
1, 1, 2, 3
2, 3, 4, 5
3, 5, 6, 7
4, 7, 8, 9
5, 9, 10, 11
6, 11, 12, 13
7, 13, 14, 15
8, 15, 16, 17
9, 17, 18, 19
10, 19, 20, 21
11, 21, 22, 23
*ELSET, ELSET=FOOT
2
*MATERIAL, NAME=STEEL
*ELASTIC
{{modulus}}, 0.3
** The outer radius and the wall.
*BEAM SECTION, ELSET=TUBE, MATERIAL=STEEL, SECTION=PIPE
50, {{wall}}
1, 0, 0
*BOUNDARY
1, 1, 6
** Ice on the head. With 1 kN applied, the buckling factor is the critical load in kN.
*STEP
*BUCKLE
2, 1e-6
*CLOAD
23, 3, -1000
*END STEP
** Wind on the head.
*STEP
*STATIC
*CLOAD, OP=NEW
23, 1, {{wind}}
*EL PRINT, ELSET=FOOT
S
*END STEP
