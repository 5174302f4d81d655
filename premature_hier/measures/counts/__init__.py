"""From deaths and person-years to the cells of a result, and what each cell lacks."""
