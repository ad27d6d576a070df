** A steel web, 1000 by 200 mm with five holes, held along both ends. Units: N, mm, MPa.
*INCLUDE, INPUT=mesh.inp
*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
*SHELL SECTION, ELSET=WEB, MATERIAL=STEEL
{{thickness}}
*BOUNDARY
ENDS, 1, 3
*STEP
*STATIC
** Each load is shared by five nodes of the upper edge.
*CLOAD
LEFT, 2, {{-left / 5}}
RIGHT, 2, {{-right / 5}}
MIDDLE, 3, {{sway / 5}}
*EL PRINT, ELSET=WEB
S
*END STEP
