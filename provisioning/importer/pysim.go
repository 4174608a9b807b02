package importer

import "slices"

// pySimColumns are those that `pySim-prog --write-csv` writes, without a header.
var pySimColumns = []string{"name", "iccid", "mcc", "mnc", "imsi", "smsp", "ki", "opc"}

func isPySimRow(values []string) bool {
	value := func(column string) string { return values[slices.Index(pySimColumns, column)] }
	if len(values) != len(pySimColumns) {
		return false
	}
	hasNetwork := isDigits(value("mcc")) && len(value("mcc")) <= 3 && isDigits(value("mnc"))
	return hasNetwork && len(value("ki")) >= 2*opSize
}

func isPySim(s *source) bool {
	_, fits := s.headerless(isPySimRow)
	return fits
}

func readPySim(s *source) error {
	t, err := s.newTable(s.at(0, 0), pySimColumns)
	if err != nil {
		return err
	}
	d, _ := s.headerless(isPySimRow)
	return t.readRows(s.lines(), d)
}
