for $a in //*[. contains text "text" ftor "x" ftand "y" distance at most 1 words] return insert node xrep:mark($a, "text") into $a
