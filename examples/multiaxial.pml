# Elastic waves with the library's multiaxial layer. A greater share lasts in more media, and echoes more.
scheme Lasting extends Multiaxial {
  param share = 1/10
}
