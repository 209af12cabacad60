"""The literature behind the author-and-year citations that results carry."""

REFERENCES = {
    "Anderson (1962)": "Anderson TW (1962). On the distribution of the two-sample Cramér-von Mises criterion. "
    "Annals of Mathematical Statistics 33, 1148-1159.",
    "Anderson (2001)": "Anderson MJ (2001). A new method for non-parametric multivariate analysis of variance. "
    "Austral Ecology 26, 32-46.",
    "Anderson (2006)": "Anderson MJ (2006). Distance-based tests for homogeneity of multivariate dispersions. "
    "Biometrics 62, 245-253.",
    "Benjamini and Hochberg (1995)": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a "
    "practical and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300.",
    "Benjamini and Yekutieli (2001)": "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate "
    "in multiple testing under dependency. Annals of Statistics 29, 1165-1188.",
    "Benjamini, Heller and Yekutieli (2009)": "Benjamini Y, Heller R, Yekutieli D (2009). Selective inference in "
    "complex research. Philosophical Transactions of the Royal Society A 367, 4255-4271.",
    "Besag and Clifford (1991)": "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. "
    "Biometrika 78, 301-304.",
    "Biswas and Ghosh (2014)": "Biswas M, Ghosh AK (2014). A nonparametric two-sample test applicable to high "
    "dimensional data. Journal of Multivariate Analysis 123, 160-171.",
    "Biswas, Mukhopadhyay and Ghosh (2015)": "Biswas M, Mukhopadhyay M, Ghosh AK (2015). On some exact "
    "distribution-free one-sample tests for high dimension low sample size data. Statistica Sinica. "
    "doi:10.5705/ss.2014.155.",
    "Chen and Qin (2010)": "Chen SX, Qin YL (2010). A two-sample test for high-dimensional data with "
    "applications to gene-set testing. Annals of Statistics 38, 808-835.",
    "Curry (2014)": "Curry J (2014). Rank-based two sample tests under a general alternative. "
    "Dissertation, University of Mississippi.",
    "Fasano and Franceschini (1987)": "Fasano G, Franceschini A (1987). A multidimensional version of the "
    "Kolmogorov-Smirnov test. Monthly Notices of the Royal Astronomical Society 225, 155-170.",
    "Feng, Zou and Wang (2016)": "Feng L, Zou C, Wang Z (2016). Multivariate-sign-based high-dimensional tests "
    "for the two-sample location problem. Journal of the American Statistical Association 111, 721-735.",
    "Fisher (1932)": "Fisher RA (1932). Statistical Methods for Research Workers, 4th edition. Oliver and Boyd.",
    "Freedman and Lane (1983)": "Freedman D, Lane D (1983). A nonstochastic interpretation of reported "
    "significance levels. Journal of Business and Economic Statistics 1, 292-298.",
    "Gretton and others (2012)": "Gretton A, Borgwardt KM, Rasch MJ, Schölkopf B, Smola A (2012). A kernel "
    "two-sample test. Journal of Machine Learning Research 13, 723-773.",
    "Hallin and Paindaveine (2002)": "Hallin M, Paindaveine D (2002). Optimal tests for multivariate location "
    "based on interdirections and pseudo-Mahalanobis ranks. Annals of Statistics 30, 1103-1133.",
    "Hettmansperger and Oja (1994)": "Hettmansperger TP, Oja H (1994). Affine invariant multivariate "
    "multisample sign tests. Journal of the Royal Statistical Society B 56, 235-249.",
    "Holm (1979)": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65-70.",
    "Hotelling (1931)": "Hotelling H (1931). The generalization of Student's ratio. "
    "Annals of Mathematical Statistics 2, 360-378.",
    "Hotelling (1951)": "Hotelling H (1951). A generalized T test and measure of multivariate dispersion. "
    "Proceedings of the Second Berkeley Symposium on Mathematical Statistics and Probability, 23-41.",
    "Lawley (1938)": "Lawley DN (1938). A generalization of Fisher's z test. Biometrika 30, 180-187.",
    "Mood (1954)": "Mood AM (1954). On the asymptotic efficiency of certain nonparametric two-sample tests. "
    "Annals of Mathematical Statistics 25, 514-522.",
    "Nordhausen, Oja and Tyler (2006)": "Nordhausen K, Oja H, Tyler DE (2006). On the efficiency of invariant "
    "multivariate sign and rank tests. Festschrift for Tarmo Pukkila on his 60th Birthday, 217-231.",
    "Oja and Randles (2004)": "Oja H, Randles RH (2004). Multivariate nonparametric tests. "
    "Statistical Science 19, 598-605.",
    "Park and Ayyala (2013)": "Park J, Ayyala DN (2013). A test for the mean vector in large dimension and "
    "small samples. Journal of Statistical Planning and Inference 143, 929-943.",
    "Phipson and Smyth (2010)": "Phipson B, Smyth GK (2010). Permutation p-values should never be zero. "
    "Statistical Applications in Genetics and Molecular Biology 9, article 39.",
    "Puri and Sen (1971)": "Puri ML, Sen PK (1971). Nonparametric Methods in Multivariate Analysis. Wiley.",
    "Rizzo and Székely (2016)": "Rizzo ML, Székely GJ (2016). Energy distance. "
    "WIREs Computational Statistics 8, 27-38.",
    "Rousson (2002)": "Rousson V (2002). On distribution-free tests for the multivariate two-sample "
    "location-scale model. Journal of Multivariate Analysis 80, 43-57.",
    "Smirnov (1939)": "Smirnov NV (1939). On the estimation of the discrepancy between empirical curves of "
    "distribution for two independent samples. Bulletin Mathématique de l'Université de Moscou 2.",
    "Srivastava (2009)": "Srivastava MS (2009). A test for the mean vector with fewer observations than the "
    "dimension under non-normality. Journal of Multivariate Analysis 100, 518-532.",
    "Smyth (2004)": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
    "expression in microarray experiments. Statistical Applications in Genetics and Molecular Biology 3, 3.",
    "Langsrud (2005)": "Langsrud Ø (2005). Rotation tests. Statistics and Computing 15, 53-60.",
    "McArdle and Anderson (2001)": "McArdle BH, Anderson MJ (2001). Fitting multivariate models to community data: a "
    "comment on distance-based redundancy analysis. Ecology 82, 290-297.",
    "Winkler and others (2014)": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation "
    "inference for the general linear model. NeuroImage 92, 381-397.",
    "Rublík (attribution unconfirmed)": "Rublík (attribution unconfirmed). A paper on rank tests based on "
    "dissimilarities. The copy that was used has no title, author or year, and the name is an inference.",
    "Székely and Rizzo (2004)": "Székely GJ, Rizzo ML (2004). Testing for equal distributions in high "
    "dimension. InterStat, November (5).",
    "Um and Randles (1998)": "Um Y, Randles RH (1998). Nonparametric tests for the multivariate multi-sample "
    "location problem. Statistica Sinica 8, 801-812.",
    "Westfall and Young (1993)": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley.",
    "Wilcoxon (1945)": "Wilcoxon F (1945). Individual comparisons by ranking methods. "
    "Biometrics Bulletin 1, 80-83.",
}


def cited_in(text: str) -> list[str]:
    return sorted(reference for citation, reference in REFERENCES.items() if citation in text)
