package importer

import (
	"encoding/binary"
	"regexp"
)

const mongoDumpRemedy = "is a binary dump of MongoDB: import the output of " +
	"`mongoexport --db open5gs --collection subscribers`, or of `bsondump subscribers.bson`"

// bsonElement matches the type and the name of a BSON document's first element.
var bsonElement = regexp.MustCompile(`^[\x01-\x13][A-Za-z_]\w*\x00`)

// isBSON reports whether a file begins with a BSON document, such as mongodump writes. BSON has no
// signature: a document begins with its length, and ends with a zero byte.
func isBSON(head string) bool {
	const lengthSize = 4
	if len(head) < lengthSize || !bsonElement.MatchString(head[lengthSize:]) {
		return false
	}
	length := int64(binary.LittleEndian.Uint32([]byte(head[:lengthSize])))
	return length > lengthSize && length <= int64(len(head)) && head[length-1] == 0
}
