serialize((/, <html>{ namespace p { "u" } }<head/></html>, analyze-string($s, "(t(e))"), json-to-xml("[1]")), map { "method": "html", "indent": true(), "encoding": "ASCII" })
